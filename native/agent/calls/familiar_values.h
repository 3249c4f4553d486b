// The values and the objects of a familiar call, under the rules of familiar_calls.h.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/calls/asides.h"
#include "agent/objects/familiar.h"
#include "agent/objects/records.h"
#include "agent/transport/threads.h"
#include "agent/values/flat.h"

namespace comtrace::familiar_calls {

static_assert(Stream::kQuickRoom >= records::kFieldBytes + values::flat::kMostBytes +
                                        Followed::kMost * records::kVarintBytes);

// Each of these that gives false has met a surprise.

COMTRACE_INLINE bool knowsFollowed(Call& call, const Followed& followed, Flow flow,
                                   uint64_t ticks) {
  return followed.strangers == 0 || asides::take<asides::introduce>(call, flow, ticks);
}

// Fills the thread's `followed`, unless it leaves `objects` at 0.
COMTRACE_INLINE bool follow(Call& call, const MethodPlan& plan, Flow flow, uint64_t ticks,
                            uint32_t& objects) {
  const FlatStep* steps = values::flat::stepsOf(
      plan, flow == Flow::In ? FlatList::FollowInputs : FlatList::FollowOutputs);
  if (flow == Flow::In && steps->op == FlatOp::StalePointer) {
    const auto out = load<uintptr_t>(reinterpret_cast<const uint8_t*>(call.words) + steps->offset);
    if (values::flat::isOnStack(call, out, sizeof(void*))) [[likely]] {
      if (void* stale = *reinterpret_cast<void**>(out)) call.valueState.remember(stale);
      ++steps;
    }
  }
  if (steps->op == FlatOp::Done) return true;
  Followed& followed = call.thread->followed;
  followed.clear();
  if (!values::flat::follow(call, steps, flow)) return false;
  objects = followed.count;
  return knowsFollowed(call, followed, flow, ticks);
}

// Counts the references, once nothing more can go wrong.
COMTRACE_INLINE void noteFollowed(const Call& call, uint32_t objects, Flow flow) {
  for (uint32_t index = 0; index < objects; index++)
    familiar::note(call, *call.thread->followed.entries[index].pointer, flow);
}

// Ends a record that has its head, with its objects and its values.
COMTRACE_INLINE bool writeValues(const Call& call, const FlatStep* steps, uint32_t objects,
                                 Writer& writer) {
  if (objects != 0) {
    writer.byte(objects);
    for (const Followed::Entry& entry : call.thread->followed)
      writer.varint(entry.pointer->objectId);
  }
  uint8_t* length = writer.at++;
  for (; steps->op == FlatOp::Integer && steps->place == FlatPlace::Here; ++steps) {
    values::flat::writeNumber(writer, *steps,
                              reinterpret_cast<const uint8_t*>(call.words) + steps->offset);
  }
  if (steps->op != FlatOp::Done) writer.at = values::flat::write(call, steps, writer.at);
  if (writer.at == nullptr) [[unlikely]]
    return false;
  writer.closeBlob(length);
  return true;
}

// QueryInterface's two arguments. Each is null if it cannot be read.

COMTRACE_INLINE const GUID* askedFor(const Call& query) {
  const auto* iid = reinterpret_cast<const GUID*>(query.words[1]);
  return values::flat::canRead(query, iid, sizeof *iid) ? iid : nullptr;
}

COMTRACE_INLINE void* const* answerOf(const Call& query) {
  const auto* answer = reinterpret_cast<void* const*>(query.words[2]);
  return values::flat::canRead(query, static_cast<const void*>(answer), sizeof *answer) ? answer
                                                                                        : nullptr;
}

}  // namespace comtrace::familiar_calls
