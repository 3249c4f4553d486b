// What the files that run flat steps share. All are compiled with no use of vector registers.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/base/writer.h"
#include "agent/thunk/call.h"
#include "agent/values/flat.h"

namespace comtrace::values::flat {

using Place = const uint8_t*;

// These are for a VARIANT that can be read, and fail as `follow` and `write` do.
bool followVariant(const Call& call, Place at, Flow flow);
uint8_t* writeVariant(const Call& call, Place at, uint8_t* to, const uint8_t* limit);

// FlatOp::Arguments and FlatOp::Results.
bool followArguments(const Call& call);
bool followResults(const Call& call);
uint8_t* writeArguments(const Call& call, uint8_t* to);
uint8_t* writeResults(const Call& call, uint8_t* to);

}  // namespace comtrace::values::flat
