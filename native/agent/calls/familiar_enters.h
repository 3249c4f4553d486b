// Records the start of a familiar call, or only follows its objects, under the rules of
// familiar_calls.h.
#pragma once

#include <cstdint>

#include "agent/base/clock.h"
#include "agent/base/compiler.h"
#include "agent/calls/familiar_calls.h"
#include "agent/calls/familiar_values.h"
#include "agent/calls/folding.h"
#include "agent/objects/lifetimes.h"
#include "agent/objects/records.h"
#include "agent/plans/sites.h"
#include "agent/redirects/causality.h"
#include "agent/stacks/stacks.h"
#include "agent/values/flat.h"

namespace comtrace::familiar_calls {

// What must be done before the clock is read. False for a surprise.
template <Form kForm>
COMTRACE_INLINE bool prepareInputs(Call& call, const Found& found, bool recorded,
                                   uint32_t& objects) {
  if constexpr (kForm == Form::Query) {
    void* const* answer = answerOf(call);
    if (answer == nullptr) [[unlikely]]
      return false;
    if (*answer != nullptr) call.valueState.remember(*answer);
  } else if constexpr (kForm == Form::Any) {
    if (!recorded && !hasAny(found.flags, MethodFlag::InputInterfaces)) return true;
    const MethodFlag complex =
        recorded ? MethodFlag::ComplexInputs : MethodFlag::ComplexInputInterfaces;
    if (hasAny(found.flags, complex) || (recorded && found.plan->role == Role::LateBound &&
                                         !asides::take<asides::nameMember>(call))) {
      return false;
    }
    return follow(call, *found.plan, Flow::In, 0, objects);
  }
  return true;
}

// False for a surprise.
template <Form kForm>
COMTRACE_INLINE bool writeInputs(const Call& call, const Found& found, const uintptr_t* words,
                                 uint32_t objects, Writer& writer) {
  const FlatStep* step = values::flat::stepsOf(*found.plan, FlatList::WriteInputs);
  if constexpr (kForm == Form::Any) return writeValues(call, step, objects, writer);
  uint8_t* length = writer.at++;
  if constexpr (kForm == Form::Numbers) {
    for (; step->op != FlatOp::Done; ++step)
      values::flat::writeNumber(writer, *step,
                                reinterpret_cast<const uint8_t*>(words) + step->offset);
  } else if (kForm == Form::Query && hasAny(found.flags, MethodFlag::InputValues)) {
    const GUID* iid = askedFor(call);
    if (iid == nullptr || !values::flat::writeGuid(writer, iid)) return false;
  }
  writer.closeShortBlob(length);
  return true;
}

// `stack` is 0 unless the record has one.
template <Form kForm>
COMTRACE_INLINE bool recordEnter(Call& call, const Found& found, const uintptr_t* words,
                                 uint32_t stack = 0) {
  Thread& thread = *found.thread;
  Stream& stream = thread.stream;
  uint32_t site = 0;
  uint32_t objects = 0;
  if (found.pointer->proxy || !sites::find(*found.binding, thread.epoch, site) ||
      folding::isUnwritten(found.outer) || causality::mayBeServed(call) ||
      !prepareInputs<kForm>(call, found, true, objects)) [[unlikely]] {
    return false;
  }
  const Stream::Context before = stream.context();
  const uint64_t ticks = readClock();
  if (kForm == Form::Any || kForm == Form::Query) call.enterTicks = ticks;
  const uint32_t member = kForm == Form::Any ? call.member : 0;
  Writer writer = stream.beginQuick();
  records::writeEnterHead(stream, writer, site, call.objectId, ticks,
                          bitIf(member != 0, EnterFlag::Member) |
                              bitIf(stack != 0, EnterFlag::Stack) |
                              bitIf(objects != 0, EnterFlag::Objects));
  if (member != 0) writer.varint(member);
  if (stack != 0) writer.varint(stack);
  if (!writeInputs<kForm>(call, found, words, objects, writer)) [[unlikely]] {
    stream.restore(before);
    return false;
  }
  stream.commitQuick(writer, 1);
  call.disposition = Disposition::Recorded;
  found.stack->recordedDepth++;
  noteFollowed(call, objects, Flow::In);
  return true;
}

// Static, because the files that include this are not all compiled for the same registers.
template <Form kForm>
static COMTRACE_OUT_OF_LINE COMTRACE_FLATTEN bool recordEnterWithStack(Call& call) {
  if (!call.thread->stream.isQuickWithStacks() || has(*call.plan, MethodFlag::UnknownArguments))
    return false;
  call.stack = stacks::recall(call);
  const Found found{call.thread,  call.callStack, call.outer, &call,
                    call.pointer, call.binding,   call.plan,  call.plan->flags};
  return call.stack != 0 && (isOfIUnknown(kForm) || asides::take<asides::enterWithStack>(call)) &&
         recordEnter<kForm>(call, found, call.words, call.stack);
}

// For a plan with no policy. False, having changed nothing that matters, if the call needs
// intercept::finishEnter.
template <Form kForm>
COMTRACE_INLINE bool enter(Call& call, const Found& found, const uintptr_t* words) {
  const uint32_t flags = found.flags;
  const Pointer& pointer = *found.pointer;
  Thread& thread = *found.thread;
  if (kForm == Form::Release && !lifetimes::isPlainlyCounted(*pointer.vtable)) [[unlikely]]
    return false;
  // One with a signature of its own.
  if (kForm == Form::Any && found.plan->role == Role::Release) [[unlikely]]
    return false;
  if (hasAny(flags, MethodFlag::Record)) [[likely]] {
    if (!thread.stream.isQuick()) [[unlikely]] {
      constexpr Form kWithStack = kForm == Form::Numbers ? Form::Any : kForm;
      if (!recordEnterWithStack<kWithStack>(call)) return false;
    } else if (!recordEnter<kForm>(call, found, words)) [[unlikely]] {
      return false;
    }
  } else {
    uint32_t objects = 0;
    if ((!counts(kForm) && folding::isWrittenAtOnce(call, pointer.proxy)) ||
        !prepareInputs<kForm>(call, found, false, objects)) [[unlikely]] {
      return false;
    }
    if (hasAny(flags, MethodFlag::Folded)) folding::count(call, thread.stream);
    noteFollowed(call, objects, Flow::In);
  }
  if (kForm == Form::Release) lifetimes::noteRelease(call, *pointer.object);
  return true;
}

}  // namespace comtrace::familiar_calls
