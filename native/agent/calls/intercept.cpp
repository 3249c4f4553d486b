// What the general thunk calls: finding what was called, and keeping the stack of open calls right.
#include "agent/calls/intercept.h"

#include <algorithm>

#include "agent/base/clock.h"
#include "agent/base/compiler.h"
#include "agent/base/teb.h"
#include "agent/calls/familiar_calls.h"
#include "agent/calls/familiar_enters.h"
#include "agent/calls/familiar_leaves.h"
#include "agent/calls/folding.h"
#include "agent/calls/frames.h"
#include "agent/calls/full_calls.h"
#include "agent/calls/thunk_choice.h"
#include "agent/modules/modules.h"
#include "agent/objects/conventions.h"
#include "agent/objects/discover.h"
#include "agent/objects/lifetimes.h"
#include "agent/objects/past_end.h"
#include "agent/objects/records.h"
#include "agent/objects/registration.h"
#include "agent/plans/functions.h"
#include "agent/session/session.h"
#include "agent/thunk/arguments.h"
#include "agent/thunk/thunk_abi.h"
#include "agent/thunk/wide_vectors.h"
#include "agent/transport/channel.h"
#include "agent/values/server_names.h"
#include "agent/vtables/vtables.h"
#include "protocol/records.h"

namespace comtrace {
namespace {

constexpr uint32_t kRegisterBytes = kIs64Bit ? 32 : 0;
// In case a signature is wrong by a few arguments.
constexpr uint32_t kLeastCopiedBytes = kIs64Bit ? 32 : 64;
// With no signature the thunk copies blindly, and less when calls are so deep that stack is short.
constexpr uint32_t kBlindBytes = 1536;
constexpr uint32_t kDeepBlindBytes = kIs64Bit ? 512 : 640;

COMTRACE_OUT_OF_LINE uint32_t bytesOnForeignStack(const uint8_t* arguments, uint32_t bytes) {
  while (bytes > 0 && !readable(arguments, bytes)) bytes -= 16;
  return bytes;
}

COMTRACE_INLINE uint32_t bytesOnOwnStack(const uint8_t* arguments, uint32_t bytes, const Teb& teb) {
  const uintptr_t left = teb.stackBase - reinterpret_cast<uintptr_t>(arguments);
  return static_cast<uint32_t>(std::min<uintptr_t>(bytes, left & ~uintptr_t{15}));
}

// Of stack arguments, for the thunk to copy. Always a multiple of 16.
COMTRACE_INLINE uint32_t bytesWanted(const MethodPlan& plan, uint32_t depth) {
  if (has(plan, MethodFlag::UnknownArguments)) [[unlikely]]
    return depth < frames::kDeepCalls ? kBlindBytes : kDeepBlindBytes;
  const uint32_t known = (plan.argumentBytes + 15U) & ~15U;
  return std::max(known, kRegisterBytes + kLeastCopiedBytes) - kRegisterBytes;
}

COMTRACE_INLINE const uint8_t* stackArguments(const uintptr_t* words) {
  return reinterpret_cast<const uint8_t*>(words) + kRegisterBytes;
}

bool wasLeft(const Call& call, const uintptr_t* words, const Teb& teb) {
  return teb.onStack(call.words) && teb.onStack(words) && frames::wasLeft(call, words);
}

COMTRACE_OUT_OF_LINE void abandonTop(CallStack& stack, Thread* thread) {
  Call& call = *stack.top;
  full_calls::abandon(call, thread);
  frames::popEarly(call, stack);
}

Binding* bindMethod(Call& call, Stub& stub) {
  call.self = arguments::word(*call.registers, call.words, 0);
  Pointer* pointer = stub.selfAt == SelfAt::FirstWord
                         ? familiar_calls::unchangedPointer(call.self, stub, stub.slot)
                         : nullptr;
  if (pointer == nullptr) pointer = discover::called(call, stub);
  if (stub.selfAt != SelfAt::FirstWord) thunk_choice::demote(stub);
  if (pointer == nullptr) return nullptr;
  frames::setPointer(call, *pointer);
  Interface* owner = past_end::ownerOf(*pointer, stub.slot);
  if (owner == nullptr) {
    const past_end::Caller caller = past_end::callerOf(call, stub);
    if (caller == past_end::Caller::Component) return nullptr;
    call.enterFlags |= bitIf(caller == past_end::Caller::Stranger, EnterFlag::PastEnd);
    owner = pointer->shape.named != nullptr ? pointer->shape.named : interfaces::unidentified();
  }
  Binding* binding = owner->binding(stub.slot);
  if (binding == nullptr) return nullptr;
  call.binding = binding;
  call.plan = binding->plan.load(std::memory_order_acquire);
  call.plan = conventions::fittingPlan(call, stub);
  return call.plan == nullptr ? nullptr : binding;
}

Binding* bindFunction(Call& call, const Stub& stub) {
  Binding* binding = stub.binding;
  call.self = nullptr;
  call.objectId = 0;
  call.plan = binding == nullptr ? nullptr : functions::planOf(*call.thread, *binding);
  return call.plan == nullptr ? nullptr : binding;
}

// Tells the general thunk how to make the call.
COMTRACE_INLINE void instruct(const Call& call, Registers& registers, uint32_t stackBytes) {
  registers.stackBytes = stackBytes;
  arguments::spill(call, registers);
  if constexpr (!kIs64Bit)
    registers.floatResult = call.plan->result == ResultKind::Float ? kFloatInStack : 0;
}

void record(Call& call) {
  // What it took to find the method lies before the call.
  call.thread->stream.endWait();
  const bool folded = has(*call.plan, MethodFlag::Folded);
  if (!folded && folding::isUnwritten(call.outer)) folding::writeOuterCalls(call);
  full_calls::enter(call);
  if (has(*call.plan, MethodFlag::Policy) && !hasAny(call.leaveFlags, LeaveFlag::Skipped))
    arguments::reload(call);
  if (folded) folding::enter(call);
  if (!hasAny(call.leaveFlags, LeaveFlag::Skipped)) return;
  const MethodPlan& plan = *call.plan;
  call.registers->target = nullptr;
  // A variadic method's caller pops for itself.
  call.registers->stackBytes = has(plan, MethodFlag::UnknownArguments) ? 0 : plan.argumentBytes;
}

// Runs a step that may call the system, for a thread that is ready.
template <void (&kStep)(Call&)>
COMTRACE_INLINE void whileBusy(Call& call) {
  const KeptWideVectors vectors(has(*call.plan, MethodFlag::UnknownArguments));
  const KeptLastError kept;
  Thread& thread = *call.thread;
  thread.busy = true;
  kStep(call);
  thread.stream.endWait();
  thread.busy = false;
}

bool enter(Thread& thread, Registers& registers, uintptr_t* words, Stub& stub, const Teb& teb) {
  CallStack& stack = *thread.callStack;
  while (stack.top != nullptr && wasLeft(*stack.top, words, teb)) abandonTop(stack, &thread);
  Call* frame = stack.spare();
  if (frame == nullptr) {
    shared->lostCalls++;
    return false;
  }
  Call& call = *frame;
  frames::prepare(call, thread, stack, registers, words);
  call.pointer = nullptr;
  call.binding = stub.slot == kFunctionSlot ? bindFunction(call, stub) : bindMethod(call, stub);
  if (call.binding == nullptr || !plans::intercepts(*call.plan)) return false;
  const uint8_t* arguments = stackArguments(words);
  const uint32_t wanted = bytesWanted(*call.plan, call.depth);
  frames::push(call, stack, registers);
  instruct(call, registers,
           teb.onStack(arguments) ? bytesOnOwnStack(arguments, wanted, teb)
                                  : bytesOnForeignStack(arguments, wanted));
  record(call);
  return true;
}

// For any call at all: a thread's first, a function's, one on an object that is new or has changed.
COMTRACE_OUT_OF_LINE bool enterUnfamiliar(Registers* registers, uintptr_t* words, Stub& stub) {
  const KeptWideVectors vectors(stub.slot != kFunctionSlot);
  Teb& teb = Teb::current();
  const KeptLastError kept(teb);
  Thread* thread = session::enterAgent(teb, session::Purpose::Call);
  if (thread == nullptr) {
    server_names::countIfLost(stub.function, reinterpret_cast<void*>(words[-1]));
    return false;
  }
  const bool traced = enter(*thread, *registers, words, stub, teb);
  threads::leaveAgent(*thread);
  return traced;
}

void leave(Thread& thread, Call& call, uint64_t ticks) {
  call.thread = &thread;
  if (folding::isUnwritten(&call)) folding::leave(call, ticks);
  full_calls::leave(call, ticks);
  if (!kIs64Bit && call.plan->result == ResultKind::Float &&
      hasAny(call.leaveFlags, LeaveFlag::Changed, LeaveFlag::Skipped)) {
    call.registers->floatResult = kFloatReplaced;
  }
  if (call.plan->role != Role::Release && call.pointer != nullptr &&
      familiar_calls::needsRecheck<Form::Any>(call))
    registration::recheck(call);
  if (call.plan->role == Role::LateBound && objects::of(call) != nullptr && call.pointer->proxy)
    server_names::learnAfter(call);
}

// Ends the calls that are open inside one.
COMTRACE_INLINE void uncover(Call& call, Thread* thread) {
  CallStack& stack = *call.callStack;
  if (thread != nullptr && thread->callStack != &stack) [[unlikely]]
    threads::switchTo(*thread, stack);
  while (stack.top != &call) [[unlikely]]
    abandonTop(stack, thread);
}

// Gives what `step` does for the plan's Form, which it gets as a constant.
template <typename Step>
COMTRACE_INLINE bool byForm(const MethodPlan& plan, Step step) {
  switch (formOf(plan)) {
    case Form::AddRef:
      return step.template operator()<Form::AddRef>();
    case Form::Release:
      return step.template operator()<Form::Release>();
    case Form::Query:
      return step.template operator()<Form::Query>();
    case Form::Numbers:
      return step.template operator()<Form::Numbers>();
    default:
      return step.template operator()<Form::Any>();
  }
}

template <Form kForm>
COMTRACE_INLINE bool leaveFamiliar(Call& call, uint64_t ticks) {
  const auto result = static_cast<uint32_t>(call.registers->result[0]);
  Stream& stream = call.thread->stream;
  if (!familiar_calls::leave<kForm>(call, stream, call.words, result, ticks) &&
      (kForm != Form::Numbers || !familiar_calls::leaveAny(call, stream, result, ticks))) {
    return false;
  }
  if (familiar_calls::needsRecheck<kForm>(call)) [[unlikely]]
    intercept::recheck(call);
  frames::pop(call, *call.callStack);
  return true;
}

}  // namespace

COMTRACE_OUT_OF_LINE void intercept::finishEnter(Call& call) { whileBusy<record>(call); }

COMTRACE_OUT_OF_LINE void intercept::recheck(Call& call) { whileBusy<registration::recheck>(call); }

COMTRACE_OUT_OF_LINE void intercept::finishLeave(Registers& registers, uint64_t ticks) {
  Call* open = frames::openCall(registers);
  if (open == nullptr) return;
  Call& call = *open;
  if (ticks == 0) ticks = readClock();
  const KeptWideVectors vectors(has(*call.plan, MethodFlag::UnknownArguments));
  Teb& teb = Teb::current();
  const KeptLastError kept(teb);
  Thread* thread = session::enterAgent(teb);
  uncover(call, thread);
  if (thread != nullptr && thread->epoch == call.epoch) [[likely]] {
    leave(*thread, call, ticks);
  } else {
    full_calls::abandon(call, nullptr);
  }
  frames::pop(call, *call.callStack);
  if (thread != nullptr) threads::leaveAgent(*thread);
}

void intercept::finishCounting(Pointer& pointer, uint32_t serial, uint32_t count) {
  const Teb& teb = Teb::current();
  const KeptLastError kept;
  Thread* thread = session::enterAgent(teb);
  if (thread == nullptr) return;
  Call call{.thread = thread, .self = pointer.address, .pointer = &pointer};
  call.pointerSerial = serial;
  call.callStack = thread->callStack;
  call.outer = call.callStack->top;
  if (count == 0) {
    lifetimes::afterRelease(call, 0);
  } else {
    registration::recheck(call);
  }
  threads::leaveAgent(*thread);
}

void onThreadExit() {
  Thread* own = threads::own();
  if (own == nullptr) return;
  own->exiting = true;
  own->generation = kNoGeneration;
  own->busy = false;
  Thread* thread = session::enterAgent(Teb::current());
  if (thread == nullptr) {
    threads::retire(*own);
    return;
  }
  CallStack& stack = *thread->callStack;
  while (stack.top != nullptr) abandonTop(stack, nullptr);
  if (stack.recordedDepth != 0) records::threadEnd(*thread);
  stack.recordedDepth = 0;
  threads::leaveAgent(*thread);
}

}  // namespace comtrace

using namespace comtrace;

COMTRACE_FLATTEN bool comtrace_enter(Registers* registers, uintptr_t* words, uint32_t stubNumber) {
  Stub& stub = comtrace_stub_table[stubNumber];
  registers->target = stub.function;
  registers->call = nullptr;
  void* self = arguments::word(*registers, words, 0);
  familiar_calls::Found found;
  if (stub.selfAt != SelfAt::FirstWord ||
      !familiar_calls::find<Form::Any>(words, kRegisterBytes, self, stub, found) ||
      !values::flat::canRun(words, *found.plan)) [[unlikely]] {
    return !past_end::isPrivateAgain(self, stub, words[-1]) &&
           enterUnfamiliar(registers, words, stub);
  }
  const MethodPlan& plan = *found.plan;
  if (!plans::intercepts(plan)) [[unlikely]]
    return false;
  thunk_choice::promote(stub, plan);

  Call& call = familiar_calls::open(found, *registers, words, self);
  instruct(call, *registers,
           bytesOnOwnStack(stackArguments(words), bytesWanted(plan, call.depth), Teb::current()));
  const bool done = !has(plan, MethodFlag::Policy) && byForm(plan, [&]<Form kForm>() {
    return familiar_calls::enter<kForm>(call, found, words);
  });
  if (!done) intercept::finishEnter(call);
  return true;
}

COMTRACE_FLATTEN void comtrace_leave(Registers* registers) {
  Call* call = frames::openCall(*registers);
  if (call == nullptr) [[unlikely]]
    return;
  const uint64_t ticks = isTimed(call->disposition) ? readClock() : 0;
  const MethodPlan& plan = *call->plan;
  const bool done = call->pointer != nullptr && !has(plan, MethodFlag::Policy) &&
                    session::isCurrent(*call->thread) &&
                    familiar_calls::isOnTop(*call, *call->thread) &&
                    values::flat::canRun(call->words, plan) &&
                    byForm(plan, [&]<Form kForm>() { return leaveFamiliar<kForm>(*call, ticks); });
  if (!done) intercept::finishLeave(*registers, ticks);
}

void comtrace_unwind(Registers* registers, const void* catcher) {
  const KeptLastError kept;
  // The exception may come from code that the agent itself was calling.
  if (Thread* own = threads::own()) own->busy = false;
  // A stack can overflow before the thunk's frame has been filled in.
  Call* call = readable(registers->call, sizeof(Call)) ? frames::openCall(*registers) : nullptr;
  // That is where a crash ends, with its calls unfinished. If it is no crash, wasLeft finds them.
  if (call == nullptr || inNtdll(catcher)) return;
  Thread* thread = session::enterAgent(Teb::current());
  uncover(*call, thread);
  abandonTop(*call->callStack, thread);
  if (thread != nullptr) threads::leaveAgent(*thread);
}
