// What values/ offers to hooks/.
#pragma once

#include <cstdint>

#include "agent/call.h"
#include "agent/services.h"
#include "agent/writer.h"

namespace comtrace::values {

// The bytes of captureInputs or captureOutputs, whatever the settings, and cut only to fit the
// writer, which has at least 16 KiB of room. An interface that is handed out is written as an
// address. It may be called any number of times, before the recorded capture.
void captureForHook(Call& call, const uint8_t* program, Writer& writer, Flow flow);

}  // namespace comtrace::values
