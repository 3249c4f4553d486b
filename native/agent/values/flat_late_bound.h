// FlatOp::Arguments and FlatOp::Results. They write just what late_bound.cpp would, and fail as the
// functions of flat_values.h do.
#pragma once

#include <cstdint>

#include "agent/thunk/call.h"

namespace comtrace::values::flat {

bool followArguments(const Call& call);
bool followResults(const Call& call);

// Each comes after its twin above, which has found the memory readable.
uint8_t* writeArguments(const Call& call, uint8_t* to);
uint8_t* writeResults(const Call& call, uint8_t* to);

}  // namespace comtrace::values::flat
