// The path of every call: finding what was called, and keeping the stack of open calls right.
#include "agent/intercept.h"

#include <algorithm>

#include "agent/capture.h"
#include "agent/clock.h"
#include "agent/follow.h"
#include "agent/frame.h"
#include "agent/functions.h"
#include "agent/plain_calls.h"
#include "agent/records.h"
#include "agent/session.h"
#include "agent/sightings.h"
#include "agent/system.h"
#include "agent/tables.h"

namespace comtrace {
namespace {

constexpr uint32_t kRegisterBytes = kIs64Bit ? 32 : 0;
// In case a signature is wrong by a few arguments.
constexpr uint32_t kLeastCopiedBytes = kIs64Bit ? 32 : 64;
// With no signature the thunk copies blindly, and less when calls are so deep that stack is short.
constexpr uint32_t kBlindBytes = 1536;
constexpr uint32_t kDeepBlindBytes = kIs64Bit ? 512 : 640;
constexpr uint32_t kDeepCalls = 24;

COMTRACE_OUT_OF_LINE uint32_t bytesOnForeignStack(const uint8_t* arguments, uint32_t bytes) {
  while (bytes > 0 && !readable(arguments, bytes)) bytes -= 16;
  return bytes;
}

// Always a multiple of 16, and never past the end of the stack.
COMTRACE_INLINE uint32_t bytesToCopy(const Call& call, const Teb& teb) {
  uint32_t bytes = call.depth < kDeepCalls ? kBlindBytes : kDeepBlindBytes;
  if (!has(*call.plan, MethodFlag::UnknownArguments)) {
    const uint32_t known = (call.plan->argumentBytes + 15U) & ~15U;
    bytes = std::max(known, kRegisterBytes + kLeastCopiedBytes) - kRegisterBytes;
  }
  const uint8_t* arguments = reinterpret_cast<const uint8_t*>(call.words) + kRegisterBytes;
  if (!teb.onStack(arguments)) [[unlikely]]
    return bytesOnForeignStack(arguments, bytes);
  const uintptr_t left = teb.stackBase - reinterpret_cast<uintptr_t>(arguments);
  return static_cast<uint32_t>(std::min<uintptr_t>(bytes, left & ~uintptr_t{15}));
}

COMTRACE_INLINE void pop(Call& call) {
  call.registers = nullptr;
  call.callStack->top = call.outer;
}

// A longjmp need not run handlers. Then the frame lies below the stack pointer, or is overwritten.
COMTRACE_INLINE bool wasLeft(const Call& call, const uintptr_t* words, const Teb& teb) {
  if (!teb.onStack(call.words) || !teb.onStack(words)) [[unlikely]]
    return false;
  return call.words <= words || call.words[-1] != call.returnAddress ||
         call.registers->cookie != call.sequence;
}

COMTRACE_OUT_OF_LINE void abandonTop(CallStack& stack, Thread* thread) {
  Call& call = *stack.top;
  capture::abandon(call, thread);
  pop(call);
}

COMTRACE_INLINE Binding* bindMethod(Call& call, Stub& stub, uint32_t number) {
  void* self = reinterpret_cast<void*>(call.words[0]);
  Pointer* pointer = objects::find(self);
  call.self = self;
  if (pointer == nullptr || pointer->object->endingOn.load(std::memory_order_relaxed) != nullptr ||
      stub.selfAt != SelfAt::FirstWord || *static_cast<void***>(self) != pointer->slots ||
      stub.slot >= pointer->table->count || pointer->slots[stub.slot] != stubs::addressOf(number))
      [[unlikely]] {
    pointer = follow::called(call, stub);
    if (pointer == nullptr) return nullptr;
  }
  call.pointer = pointer;
  call.pointerSerial = pointer->serial;
  call.objectId = pointer->objectId;
  Interface* owner = pointer->shape.ownerOf(stub.slot);
  // Another object of the class has shown that the table is longer.
  if (owner == nullptr) [[unlikely]]
    owner = pointer->table->shape.ownerOf(stub.slot);
  if (owner == nullptr) [[unlikely]]
    owner = interfaces::unidentified();
  Binding* binding = owner->binding(stub.slot);
  if (binding != nullptr) call.plan = binding->plan.load(std::memory_order_acquire);
  return binding;
}

COMTRACE_OUT_OF_LINE Binding* bindFunction(Call& call, const Stub& stub) {
  Binding* binding = stub.binding;
  call.self = nullptr;
  call.objectId = 0;
  call.plan = binding == nullptr ? nullptr : functions::planOf(*call.thread, *binding);
  return call.plan == nullptr ? nullptr : binding;
}

COMTRACE_INLINE bool enter(Thread& thread, Registers& registers, uintptr_t* words, uint32_t number,
                           const Teb& teb) {
  CallStack& stack = *thread.callStack;
  while (stack.top != nullptr && wasLeft(*stack.top, words, teb)) [[unlikely]]
    abandonTop(stack, &thread);
  Call* frame = stack.spare();
  if (frame == nullptr) [[unlikely]] {
    shared->lostCalls++;
    return false;
  }
  Call& call = *frame;
  call.words = words;
  call.registers = &registers;
  call.thread = &thread;
  call.pointer = nullptr;
  call.member = 0;
  call.enterFlags = 0;
  call.leaveFlags = 0;
  call.sequence = ++stack.sequence;
  call.epoch = thread.epoch;
  call.disposition = Disposition::Silent;
  call.ending = false;
  call.valueState[0] = 0;
  call.hookState[0] = 0;
  call.returnAddress = words[-1];
  call.stack = 0;

  Stub& stub = stubs::all[number];
  call.binding =
      stub.slot == kFunctionSlot ? bindFunction(call, stub) : bindMethod(call, stub, number);
  if (call.binding == nullptr) [[unlikely]]
    return false;
  const MethodPlan& plan = *call.plan;
  if (!plans::intercepts(plan)) return false;
  stack.top = &call;
  registers.call = &call;
  registers.cookie = call.sequence;
  registers.stackBytes = bytesToCopy(call, teb);
  if constexpr (!kIs64Bit)
    registers.floatResult = plan.result == ResultKind::Float ? kFloatInStack : 0;

  if (plain_calls::enter(call, thread.stream)) [[likely]]
    return true;
  capture::enter(call);
  if (hasAny(call.leaveFlags, LeaveFlag::Skipped)) {
    registers.target = nullptr;
    // A variadic method's caller pops for itself.
    registers.stackBytes = has(plan, MethodFlag::UnknownArguments) ? 0 : plan.argumentBytes;
  }
  return true;
}

COMTRACE_INLINE void leave(Thread& thread, Call& call, uint64_t ticks) {
  call.thread = &thread;
  if (!plain_calls::leave(call, thread.stream, ticks)) [[unlikely]] {
    capture::leave(call, ticks);
    if (!kIs64Bit && call.plan->result == ResultKind::Float &&
        hasAny(call.leaveFlags, LeaveFlag::Changed, LeaveFlag::Skipped)) {
      call.registers->floatResult = kFloatReplaced;
    }
  }
  const Pointer* pointer = call.pointer;
  // After a Release the object may be gone, at any moment.
  if (pointer == nullptr || call.plan->role == Role::Release || objects::of(call) == nullptr)
    return;
  void* slots = nullptr;
  if (comtrace_peek(call.self, &slots) &&
      (slots != pointer->slots || pointer->table->rewritable.load(std::memory_order_relaxed)))
      [[unlikely]] {
    sightings::recheck(call);
  }
}

// The frame's call, unless that was taken for unwound and its frame from the pool used again.
COMTRACE_INLINE Call* openCall(const Registers& registers) {
  Call* call = registers.call;
  return call != nullptr && call->registers == &registers && call->sequence == registers.cookie
             ? call
             : nullptr;
}

// Ends the calls that are open inside one.
COMTRACE_INLINE void uncover(Call& call, Thread* thread) {
  CallStack& stack = *call.callStack;
  if (thread != nullptr && thread->callStack != &stack) [[unlikely]]
    threads::switchTo(*thread, stack);
  while (stack.top != &call) [[unlikely]]
    abandonTop(stack, thread);
}

}  // namespace

void onThreadExit() {
  Thread* own = threads::own();
  if (own == nullptr) return;
  own->exiting = true;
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

bool comtrace_enter(Registers* registers, uintptr_t* words, uint32_t stubNumber) {
  registers->target = stubs::all[stubNumber].function;
  registers->call = nullptr;
  Teb& teb = Teb::current();
  const KeptLastError kept(teb);
  Thread* thread = session::enterAgent(teb, session::Purpose::Call);
  if (thread == nullptr) return false;
  const bool traced = enter(*thread, *registers, words, stubNumber, teb);
  threads::leaveAgent(*thread);
  return traced;
}

void comtrace_leave(Registers* registers) {
  const uint64_t ticks = readClock();
  Call* call = openCall(*registers);
  if (call == nullptr) [[unlikely]]
    return;
  Teb& teb = Teb::current();
  const KeptLastError kept(teb);
  Thread* thread = session::enterAgent(teb);
  uncover(*call, thread);
  if (thread != nullptr && thread->epoch == call->epoch) [[likely]] {
    leave(*thread, *call, ticks);
  } else {
    capture::abandon(*call, nullptr);
  }
  pop(*call);
  if (thread != nullptr) threads::leaveAgent(*thread);
}

void comtrace_unwind(Registers* registers, const void* catcher) {
  const KeptLastError kept;
  // The exception may come from code that the agent itself was calling.
  if (Thread* own = threads::own()) own->busy = false;
  Call* call = openCall(*registers);
  // That is where a crash ends, with its calls unfinished. If it is no crash, wasLeft finds them.
  if (call == nullptr || inNtdll(catcher)) return;
  Thread* thread = session::enterAgent(Teb::current());
  uncover(*call, thread);
  abandonTop(*call->callStack, thread);
  if (thread != nullptr) threads::leaveAgent(*thread);
}
