// What values/ offers to hooks/.
#pragma once

#include <windows.h>

#include <wtypes.h>

#include <cstdint>

#include "agent/call.h"
#include "agent/services.h"
#include "agent/writer.h"

namespace comtrace::values {

// The bytes of captureInputs or captureOutputs, whatever the settings, and cut only to fit the
// writer, which has at least 16 KiB of room. An interface that is handed out is written as an
// address. It may be called any number of times, before the recorded capture.
void captureForHook(Call& call, const uint8_t* program, Writer& writer, Flow flow);

// The size of a VARIANT type that is a plain number, and otherwise 0.
inline size_t numberBytes(VARTYPE type) {
  switch (type) {
    case VT_I1:
    case VT_UI1:
      return 1;
    case VT_I2:
    case VT_UI2:
    case VT_BOOL:
      return 2;
    case VT_I4:
    case VT_UI4:
    case VT_INT:
    case VT_UINT:
    case VT_R4:
    case VT_ERROR:
      return 4;
    case VT_I8:
    case VT_UI8:
    case VT_R8:
    case VT_CY:
    case VT_DATE:
      return 8;
    default:
      return 0;
  }
}

}  // namespace comtrace::values
