#include "agent/calls/full_calls.h"

#include <cstring>

#include "agent/base/clock.h"
#include "agent/causes/causes.h"
#include "agent/hooks/hooks.h"
#include "agent/objects/discover.h"
#include "agent/objects/lifetimes.h"
#include "agent/objects/records.h"
#include "agent/postmortem/out_memory.h"
#include "agent/redirects/causality.h"
#include "agent/session/session.h"
#include "agent/stacks/stacks.h"
#include "agent/transport/channel.h"
#include "agent/transport/name_table.h"
#include "agent/values/capture.h"
#include "agent/values/error_details.h"
#include "agent/values/error_support.h"
#include "agent/values/member_names.h"
#include "protocol/records.h"

namespace comtrace::full_calls {
namespace {

using records::Contents;

bool failed(const Call& call) {
  const ResultKind kind = call.plan->result;
  return (kind == ResultKind::Hresult || kind == ResultKind::Guessed) && FAILED(call.hresult());
}

template <typename Capture>
records::Blob captureInto(uint8_t* buffer, uint32_t room, Capture capture) {
  Writer writer{buffer, buffer + room};
  capture(writer);
  return {buffer, static_cast<uint32_t>(writer.at - buffer)};
}

// Follows the interfaces, and for a call that will be recorded also keeps the values.
COMTRACE_INLINE Contents captureValues(Call& call, Flow flow, bool recorded) {
  Thread& thread = *call.thread;
  const bool in = flow == Flow::In;
  const auto capture = in ? values::captureInputs : values::captureOutputs;
  const bool interfaces =
      has(*call.plan, in ? MethodFlag::InputInterfaces : MethodFlag::OutputInterfaces);
  const bool values = has(*call.plan, in ? MethodFlag::InputValues : MethodFlag::OutputValues);
  thread.objectCount = 0;
  thread.listing = flow;
  Contents contents{thread.scratch->objects};
  if (recorded && (values || interfaces)) {
    contents.values = captureInto(thread.scratch->values, kValueRoom,
                                  [&](Writer& writer) { capture(call, &writer); });
  } else if (interfaces) {
    capture(call, nullptr);
  }
  if (!in && call.plan->role == Role::QueryInterface && thread.objectCount == 0 && !failed(call)) {
    discover::queried(call);
  }
  contents.objectCount = thread.objectCount;
  return contents;
}

// On the call stack's buffer: the number of objects, their ids, and the values.
bool defer(Call& call, const Contents& contents) {
  CallStack& stack = *call.callStack;
  const uint64_t count = contents.objectCount;
  const auto idBytes = static_cast<uint32_t>(count * sizeof(uint64_t));
  call.deferredAt = stack.deferredBytes;
  call.deferredBytes = sizeof count + idBytes + contents.values.size;
  const uint32_t padded = (call.deferredBytes + 7) & ~7U;
  if (!stack.reserveDeferred(padded)) return false;
  Writer writer{stack.deferred + call.deferredAt, stack.deferred + stack.deferredCapacity};
  writer.bytes(&count, sizeof count);
  writer.bytes(contents.objects, idBytes);
  if (contents.values.size != 0) writer.bytes(contents.values.bytes, contents.values.size);
  stack.deferredBytes += padded;
  return true;
}

// Writes a deferred call's enter. True if its leave is to be recorded.
bool recordDeferred(Call& call, uint64_t ticks) {
  const uint8_t* saved = call.callStack->deferred + call.deferredAt;
  const auto* words = reinterpret_cast<const uint64_t*>(saved);
  const auto count = static_cast<uint32_t>(words[0]);
  const auto valuesAt = static_cast<uint32_t>((1 + count) * sizeof(uint64_t));
  return records::enter(call, {words + 1, count, {saved + valuesAt, call.deferredBytes - valuesAt}},
                        ticks);
}

void dropDeferred(const Call& call) {
  if (call.disposition == Disposition::Deferred) call.callStack->deferredBytes = call.deferredAt;
}

uint32_t resultOf(const Call& call) {
  const ResultKind kind = call.plan->result;
  const auto result = static_cast<uint32_t>(call.registers->result[0]);
  if (kind == ResultKind::Other || kind == ResultKind::Float)
    return setting(SettingFlag::NoValues) ? 0 : result;
  if (failed(call) || (kind == ResultKind::Hresult && result != 0)) mentionHresult(call.hresult());
  return result;
}

// A Release that a hook causes can last until another tracer has attached.
bool isFromEarlierSession(const Call& call) { return call.thread->epoch != call.epoch; }

// The count is taken before a hook can change it, and a skipped method changed none.
void countReferences(Call& call) {
  const auto count = static_cast<uint32_t>(call.registers->result[0]);
  if (hasAny(call.leaveFlags, LeaveFlag::Skipped)) return;
  if (call.plan->role == Role::AddRef) lifetimes::afterAddRef(call, count);
  if (call.plan->role == Role::Release) lifetimes::afterRelease(call, count);
}

}  // namespace

void enter(Call& call) {
  const MethodPlan& plan = *call.plan;
  call.hookState = nullptr;
  if (call.pointer != nullptr && call.pointer->proxy) call.enterFlags |= bits(EnterFlag::Proxy);
  bool selected = has(plan, MethodFlag::Record);
  const bool policy = has(plan, MethodFlag::Policy);
  if (plan.role == Role::LateBound && (selected || policy)) call.member = values::memberOf(call);
  Thread& thread = *call.thread;
  thread.stream.endWait();
  if (policy) selected = hooks::before(call) || selected;
  if (isFromEarlierSession(call)) return;
  // A call begins before its hooks, so the wait for them is its own overhead.
  const uint64_t hookedAt = thread.stream.waitingSince();
  thread.fixedTicks = hookedAt;
  const Contents contents = captureValues(call, Flow::In, selected);
  thread.fixedTicks = 0;
  if (selected) {
    const bool deferred = setting(SettingFlag::FailedOnly);
    causality::describe(call);
    // Any call may take a reference inline, or break a rule.
    if (!deferred && stacks::of(call) != 0) call.enterFlags |= bits(EnterFlag::Stack);
    if (setting(SettingFlag::Stacks)) {
      values::prepareToAskSupport(call);
      out_memory::enter(call);
    }
    if (hookedAt == 0) thread.stream.endWait();
    call.enterTicks = hookedAt != 0 ? hookedAt : readClock();
    call.waitedBefore = call.callStack->waitedTicks;
    if (!deferred) {
      if (records::enter(call, contents, call.enterTicks)) call.disposition = Disposition::Recorded;
    } else if (defer(call, contents)) {
      call.disposition = Disposition::Deferred;
    } else {
      shared->lostCalls++;
    }
  }
  if (plan.role == Role::Release && !hasAny(call.leaveFlags, LeaveFlag::Skipped)) {
    lifetimes::beforeRelease(call);
  }
}

void leave(Call& call, uint64_t ticks) {
  Thread& thread = *call.thread;
  const MethodPlan& plan = *call.plan;
  // Time spent here, on a question or on new objects, is not the method's.
  thread.fixedTicks = ticks;
  countReferences(call);
  if (has(plan, MethodFlag::Policy)) hooks::after(call);
  if (isFromEarlierSession(call)) {
    thread.fixedTicks = 0;
    return;
  }
  const bool failure = failed(call);
  bool recorded = call.disposition == Disposition::Recorded ||
                  (call.disposition == Disposition::Deferred && failure);
  Contents contents = captureValues(call, Flow::Out, recorded);
  if (recorded && !failure && setting(SettingFlag::Stacks)) out_memory::leave(call);
  if (plan.role == Role::NamesMember && !failure) values::learnMembers(call);
  if (recorded && failure) {
    contents.error = captureInto(thread.scratch->error, kErrorRoom, [&](Writer& writer) {
      values::captureError(call, writer);
      causes::explain(call, writer);
    });
  }
  if (failure || plan.role == Role::QueryInterface) causes::observe(call, ticks);
  if (recorded && call.disposition == Disposition::Deferred) recorded = recordDeferred(call, ticks);
  if (recorded) {
    const bool handsOut = contents.objectCount != 0 && plan.role != Role::QueryInterface;
    const uint32_t stack = failure || handsOut ? stacks::of(call) : 0;
    records::leave(call, contents, resultOf(call), stack, ticks);
  }
  dropDeferred(call);
  thread.fixedTicks = 0;
  if (has(plan, MethodFlag::Policy)) session::catchUpAfterHook(thread);
}

void abandon(Call& call, Thread* thread) {
  if (thread != nullptr) call.thread = thread;
  lifetimes::abandonRelease(call);
  if (has(*call.plan, MethodFlag::Policy)) hooks::abandon(call);
  if (thread != nullptr && thread->epoch == call.epoch && isTimed(call.disposition)) {
    const uint64_t ticks = readClock();
    call.leaveFlags |= bits(LeaveFlag::Unwound);
    if (call.disposition == Disposition::Recorded || recordDeferred(call, ticks)) {
      records::leave(call, {}, 0, 0, ticks);
    }
  }
  dropDeferred(call);
}

}  // namespace comtrace::full_calls
