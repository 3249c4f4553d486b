// Runs a capture program's flat steps. They write just what the walker would, and give way to it
// for anything unusual. Nothing here calls the system or the C library.
#pragma once

#include <cstdint>

#include "agent/base/bytes.h"
#include "agent/base/compiler.h"
#include "agent/base/teb.h"
#include "agent/thunk/call.h"
#include "agent/values/encoder.h"
#include "agent/values/flat_values.h"
#include "agent/values/program.h"

namespace comtrace::values::flat {

// Of everything that the steps of one record write.
constexpr uint32_t kMostBytes = kRunBytes + kMaxFlatSteps * 24;

// What all the rest needs: that the arguments, and eight bytes more, lie on the thread's stack.
COMTRACE_INLINE bool canRun(const uintptr_t* words, const MethodPlan& plan) {
  const Teb& teb = Teb::current();
  const auto first = reinterpret_cast<uintptr_t>(words);
  return first >= teb.stackLimit && first + plan.argumentBytes + sizeof(uint64_t) <= teb.stackBase;
}

COMTRACE_INLINE const FlatStep* stepsOf(const MethodPlan& plan, FlatList list) {
  return Program(programOf(plan)).steps(list);
}

// Adds the interfaces to the thread's `followed`, for `write` and then to be counted. False for a
// surprise, after which the walker can still begin afresh.
bool follow(Call& call, const FlatStep* step, Flow flow);

// There must be room for kMostBytes, and no stranger among the followed. Gives the end of what it
// wrote, or null for a surprise.
uint8_t* write(const Call& call, const FlatStep* step, uint8_t* to);

// For a FlatOp::Integer. Eight bytes must be there to read.
COMTRACE_INLINE void writeNumber(Writer& writer, const FlatStep& step, const void* at) {
  static constexpr uint64_t kMasks[] = {0, 0xFF, 0xFFFF, 0, 0xFFFFFFFF, 0, 0, 0, ~uint64_t{0}};
  const uint64_t mask = kMasks[step.size];
  const uint64_t value = load<uint64_t>(at) & mask;
  if (!usually(value <= mask / 2) && step.first != 0)
    return writeSigned(writer, static_cast<int64_t>(value | ~mask));
  writeUnsigned(writer, value);
}

}  // namespace comtrace::values::flat
