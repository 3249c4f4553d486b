// Opening and closing a call's frame.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/base/teb.h"
#include "agent/objects/objects.h"
#include "agent/thunk/call_stack.h"
#include "agent/transport/threads.h"

namespace comtrace::frames {

// From here on a call goes the way that takes least of the stack.
constexpr uint32_t kDeepCalls = 24;

COMTRACE_INLINE void prepare(Call& call, Thread& thread, CallStack& stack, Registers& registers,
                             uintptr_t* words) {
  const uint32_t sequence = ++stack.sequence;
  registers.cookie = sequence;
  call.sequence = sequence;
  call.epoch = thread.epoch;
  call.words = words;
  call.registers = &registers;
  call.thread = &thread;
  call.member = 0;
  call.enterFlags = 0;
  call.leaveFlags = 0;
  call.stack = 0;
  call.disposition = Disposition::Silent;
  call.ending = false;
  call.valueState.reset();
  call.returnAddress = words[-1];
}

COMTRACE_INLINE void setPointer(Call& call, Pointer& pointer) {
  call.pointer = &pointer;
  call.pointerSerial = pointer.serial;
  call.objectId = pointer.objectId;
}

COMTRACE_INLINE void push(Call& call, CallStack& stack, Registers& registers) {
  stack.top = &call;
  registers.call = &call;
}

COMTRACE_INLINE void pop(Call& call, CallStack& stack) { stack.top = call.outer; }

// For a call whose thunk may yet return, and must then find that it is no longer open.
COMTRACE_INLINE void popEarly(Call& call, CallStack& stack) {
  call.registers = nullptr;
  pop(call, stack);
}

// A longjmp need not run handlers. Then the frame lies below the stack pointer, or is overwritten.
// Both `words` and the call's own must be on the present stack.
COMTRACE_INLINE bool wasLeft(const Call& call, const uintptr_t* words) {
  return call.words <= words || call.words[-1] != call.returnAddress ||
         call.registers->cookie != call.sequence;
}

// For `words` on the stack that has that base.
COMTRACE_INLINE bool isOpenAbove(const Call& call, const uintptr_t* words, uintptr_t base) {
  return reinterpret_cast<uintptr_t>(call.words) < base && !wasLeft(call, words);
}

// False also when in doubt, as on a stack that the system does not know of.
COMTRACE_INLINE bool isOpen(const Call& call, const uintptr_t* words, const Teb& teb) {
  return reinterpret_cast<uintptr_t>(words) >= teb.stackLimit &&
         isOpenAbove(call, words, teb.stackBase);
}

// The frame's call, unless that was taken for unwound and its frame from the pool used again.
COMTRACE_INLINE Call* openCall(const Registers& registers) {
  Call* call = registers.call;
  return call != nullptr && call->registers == &registers && call->sequence == registers.cookie
             ? call
             : nullptr;
}

}  // namespace comtrace::frames
