// Runs a capture program's flat steps. They write just what the walker would, and give way to it
// for anything unusual. Nothing here calls the system or the C library.
#pragma once

#include <cstdint>

#include "agent/base/bytes.h"
#include "agent/base/compiler.h"
#include "agent/base/guid.h"
#include "agent/base/teb.h"
#include "agent/thunk/call.h"
#include "agent/thunk/call_stack.h"
#include "agent/transport/name_table.h"
#include "agent/values/encoder.h"
#include "agent/values/program.h"

namespace comtrace::values::flat {

// Of all the strings and buffers of one record, and of everything that its steps write.
constexpr uint32_t kRunBytes = 1024;
constexpr uint32_t kMostBytes = kRunBytes + kMaxFlatSteps * 24;

// What all the rest needs: that the arguments, and eight bytes more, lie on the thread's stack.
COMTRACE_INLINE bool canRun(const uintptr_t* words, const MethodPlan& plan) {
  const Teb& teb = Teb::current();
  const auto first = reinterpret_cast<uintptr_t>(words);
  return first >= teb.stackLimit && first + plan.argumentBytes + sizeof(uint64_t) <= teb.stackBase;
}

// The stack above the arguments is in use, so it holds no guard page.
COMTRACE_INLINE bool isOnStack(const Call& call, uintptr_t first, size_t bytes) {
  return first >= reinterpret_cast<uintptr_t>(call.words) && first <= call.callStack->base - bytes;
}

COMTRACE_INLINE const FlatStep* stepsOf(const MethodPlan& plan, FlatList list) {
  return Program(programOf(plan)).steps(list);
}

bool areKnownPages(uintptr_t first, size_t bytes);

// For one to kPageBytes bytes. False also if the system would have to be asked.
COMTRACE_INLINE bool canRead(const Call& call, const void* address, size_t bytes) {
  const auto first = reinterpret_cast<uintptr_t>(address);
  return isOnStack(call, first, bytes) || areKnownPages(first, bytes);
}

// Adds the interfaces to the thread's `followed`, for `write` and then to be counted. False for a
// surprise, after which the walker can still begin afresh.
bool follow(Call& call, const FlatStep* step, Flow flow);
// The same for one that is not null.
bool followPointer(const Call& call, void* address, const GUID& iid, Flow flow);

// There must be room for kMostBytes, and no stranger among the followed. Gives the end of what it
// wrote, or null for a surprise.
uint8_t* write(const Call& call, const FlatStep* step, uint8_t* to);

// False for a surprise.
COMTRACE_INLINE bool writeGuid(Writer& writer, const void* at) {
  const auto value = load<GUID>(at);
  if (!wasMentioned(value)) return false;
  const bool null = isSame(value, GUID{});
  writer.byte(null ? ValueTag::NullGuid : ValueTag::Guid);
  if (!null) writer.copy<sizeof(GUID)>(&value);
  return true;
}

// For a FlatOp::Integer. Eight bytes must be there to read.
COMTRACE_INLINE void writeNumber(Writer& writer, const FlatStep& step, const void* at) {
  static constexpr uint64_t kMasks[] = {0, 0xFF, 0xFFFF, 0, 0xFFFFFFFF, 0, 0, 0, ~uint64_t{0}};
  const uint64_t mask = kMasks[step.size];
  const uint64_t value = load<uint64_t>(at) & mask;
  if (value < 0x80) return writer.byte(value);
  if (value > mask / 2 && step.first != 0) [[unlikely]]
    return writeSigned(writer, static_cast<int64_t>(value | ~mask));
  writeUnsigned(writer, value);
}

}  // namespace comtrace::values::flat
