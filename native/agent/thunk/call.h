// One intercepted call, from the thunk's entry to its return.
#pragma once

#include <windows.h>

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/thunk/value_state.h"
#include "protocol/questions.h"

namespace comtrace {

struct Binding;
struct Call;
struct CallStack;
struct Pointer;
struct Thread;
namespace hooks {
struct HookState;
}

struct alignas(8) Xmm {
  uint64_t low;
  uint64_t high;
};

// Lies in the thunk's own stack frame; asm/ mirrors the layout.
struct Registers {
  // The arguments on the way in; xmm[0] to xmm[3] are the result on the way out. On x86, xmm[5]
  // receives a copy of st(0), as a double, for a ResultKind::Float.
  Xmm xmm[6];
  // rax and rdx, or eax and edx, on the way in too.
  uintptr_t result[2];
  // The real method. Null skips it: the thunk then returns `result`, and on x86 pops `stackBytes`.
  void* target;
  // How many bytes of stack arguments the thunk copies for the real method.
  uintptr_t stackBytes;
  // The frame's sequence number, by which an abandoned frame is told from a live one.
  uintptr_t cookie;
  // rcx or ecx.
  uintptr_t thisRegister;
  Call* call;
  // On x86: 0, kFloatInStack, or kFloatReplaced to load st(0) from xmm[5].
  uintptr_t floatResult;
  // r8 to r11, rdi and r13; or xmm6 and xmm7.
  uintptr_t others[kIs64Bit ? 6 : 8];
};
static_assert(sizeof(Registers) == (kIs64Bit ? 208 : 160));
constexpr uintptr_t kFloatInStack = 1;
constexpr uintptr_t kFloatReplaced = 2;

// Into the method, or back to its caller.
enum class Flow : uint8_t { In, Out };

enum class Disposition : uint8_t {
  Silent,
  // Counted, and written only if need be: see calls/folding.h.
  Folded,
  Recorded,
  // Its inputs are kept, and recorded only if it fails.
  Deferred,
};

constexpr bool isTimed(Disposition disposition) { return disposition >= Disposition::Recorded; }

// A frame from the thread's pool. What every call uses comes first.
struct Call {
  // The argument words in order, `this` included. They are the caller's: the real method gets a
  // copy, so they still hold at the return. words[-1] is the return address. On x64 the first four
  // are there only if the signature is known: see arguments.h.
  uintptr_t* words;
  Registers* registers;
  const MethodPlan* plan;
  Binding* binding;
  Thread* thread;
  // The interface pointer that was called and its object's id; null and 0 for a function.
  void* self;
  uint64_t objectId;
  Pointer* pointer;
  CallStack* callStack;
  Call* outer;
  Call* inner;
  uintptr_t returnAddress;
  // Counts the calls on a stack.
  uint32_t sequence;
  uint32_t epoch;
  // Tells `pointer` from a later user of the same node.
  uint32_t pointerSerial;

  // The name of a late-bound call's member, or 0.
  uint32_t member;
  uint32_t stack;
  // EnterFlag and LeaveFlag bits. Hooks set Changed and Skipped.
  uint32_t enterFlags;
  uint32_t leaveFlags;
  Disposition disposition;
  // A Release that may be the last.
  bool ending;
  ValueState valueState;

  uint32_t depth;
  // The object's 32-bit words that were 1 before an ending Release.
  uint32_t countCandidates;
  uint64_t enterTicks;
  // Null unless the call matched a hook or a rule.
  hooks::HookState* hookState;
  // Only with EnterFlag::Causality.
  uint64_t causality;
  // Of a deferred call: its call stack's waitedTicks on entry.
  uint64_t waitedBefore;
  uint32_t deferredAt;
  uint32_t deferredBytes;

  [[nodiscard]] HRESULT hresult() const { return static_cast<HRESULT>(registers->result[0]); }
};

inline bool has(const MethodPlan& plan, MethodFlag flag) {
  return (plan.flags & static_cast<uint16_t>(flag)) != 0;
}

inline const uint8_t* programOf(const MethodPlan& plan) {
  return reinterpret_cast<const uint8_t*>(&plan + 1);
}

inline const uint8_t* policyOf(const MethodPlan& plan) {
  return programOf(plan) + plan.programBytes;
}

}  // namespace comtrace
