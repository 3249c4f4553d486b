#include "agent/calls/asides.h"

#include "agent/base/teb.h"
#include "agent/calls/frames.h"
#include "agent/objects/conventions.h"
#include "agent/objects/discover.h"
#include "agent/objects/lifetimes.h"
#include "agent/postmortem/out_memory.h"
#include "agent/session/session.h"
#include "agent/thunk/arguments.h"
#include "agent/transport/name_table.h"
#include "agent/values/error_support.h"
#include "agent/values/member_names.h"

namespace comtrace::asides {
namespace {

template <typename Step>
COMTRACE_INLINE bool whileBusy(Thread& thread, uint64_t ticks, Step step) {
  const KeptLastError kept;
  const Stream& stream = thread.stream;
  const bool hadRoom = stream.isQuickWithAnySettings();
  thread.busy = true;
  thread.fixedTicks = ticks;
  const bool done = step();
  thread.fixedTicks = 0;
  thread.busy = false;
  // A wait takes a record of its own.
  return done && stream.waitingSince() == 0 && (!hadRoom || stream.isQuickWithAnySettings());
}

}  // namespace

bool introduce(Call& call, Flow flow, uint64_t ticks) {
  return whileBusy(*call.thread, ticks, [&] { return introduceStrangers(call, flow); });
}

bool nameMember(Call& call) {
  return whileBusy(*call.thread, 0, [&] {
    call.member = values::memberOf(call);
    mentionName(call.member);
    return call.member != 0;
  });
}

bool learnMembers(Call& call, uint64_t ticks) {
  return whileBusy(*call.thread, ticks, [&] {
    values::learnMembers(call);
    return true;
  });
}

bool enterWithStack(Call& call) {
  return whileBusy(*call.thread, 0, [&] {
    values::prepareToAskSupport(call);
    out_memory::enter(call);
    return true;
  });
}

bool leaveWithStack(Call& call) {
  whileBusy(*call.thread, 0, [&] {
    out_memory::leave(call);
    call.thread->stream.endWait();
    return true;
  });
  return true;
}

bool endBlock(Call& call, uint64_t ticks) {
  return whileBusy(*call.thread, ticks, [&] {
    lifetimes::afterRelease(call, 0);
    return true;
  });
}

bool meet(Stub& stub, uintptr_t* words) {
  const Teb& teb = Teb::current();
  Thread* thread = threads::current(teb);
  auto* self = reinterpret_cast<void*>(words[0]);
  if (!session::isReady(thread, teb) || objects::isLive(objects::find(self))) return false;
  CallStack& stack = *thread->callStack;
  if (stack.top != nullptr && !frames::isOpen(*stack.top, words, teb)) return false;
  const Pointer* pointer = nullptr;
  whileBusy(*thread, 0, [&] {
    void** slots = conventions::standardVtable(self, stub);
    Call* call = slots == nullptr ? nullptr : stack.spare();
    if (call == nullptr) return false;
    frames::prepare(*call, *thread, stack, registersBelow(words), words);
    call->self = self;
    call->pointer = nullptr;
    arguments::load(*call->registers, words);
    pointer = discover::calledThrough(*call, stub, slots);
    // The frame will be prepared again, and the object must seem to be met within that call.
    stack.sequence--;
    thread->stream.endWait();
    return true;
  });
  return objects::isLive(pointer);
}

}  // namespace comtrace::asides
