// What others need to know of VARIANTs. variants.cpp has the walker's half that reads them.
#pragma once

#include <windows.h>

#include <oaidl.h>

#include <cstddef>

#include "agent/base/bytes.h"
#include "agent/base/compiler.h"
#include "agent/values/encoder.h"

namespace comtrace::values {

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

// The numbers and constants that scripts pass nearly always. False, with nothing written, for
// others.
COMTRACE_INLINE bool writeScalarVariant(Writer& writer, const void* variant) {
  const void* value = static_cast<const uint8_t*>(variant) + offsetof(VARIANT, byref);
  switch (load<VARTYPE>(variant)) {
    case VT_EMPTY:
      writer.byte(ValueTag::Empty);
      return true;
    case VT_NULL:
      writer.byte(ValueTag::Null);
      return true;
    case VT_I1:
      writeSigned(writer, load<int8_t>(value));
      return true;
    case VT_I2:
      writeSigned(writer, load<int16_t>(value));
      return true;
    case VT_I4:
      writeSigned(writer, load<int32_t>(value));
      return true;
    case VT_R8:
      writer.byte(ValueTag::Double);
      writer.copy<sizeof(double)>(value);
      return true;
    case VT_DATE:
      writer.byte(ValueTag::Date);
      writer.copy<sizeof(DATE)>(value);
      return true;
    case VT_ERROR:
      if (load<SCODE>(value) != DISP_E_PARAMNOTFOUND) return false;
      writer.byte(ValueTag::Missing);
      return true;
    case VT_BOOL:
      writer.byte(load<VARIANT_BOOL>(value) != 0 ? ValueTag::True : ValueTag::False);
      return true;
    default:
      return false;
  }
}

// False when in doubt.
COMTRACE_INLINE bool holdsNoInterface(VARTYPE type) {
  return type <= VT_BSTR || type == VT_ERROR || type == VT_BOOL || type == VT_I1;
}

// Null unless its type is one that holds a pointer.
COMTRACE_INLINE const void* pointerInVariant(const void* variant) {
  const auto type = load<VARTYPE>(variant);
  const bool holds = type == VT_BSTR || type == VT_DISPATCH || type == VT_UNKNOWN || type > VT_UINT;
  return holds ? load<void*>(static_cast<const uint8_t*>(variant) + offsetof(VARIANT, byref))
               : nullptr;
}

}  // namespace comtrace::values
