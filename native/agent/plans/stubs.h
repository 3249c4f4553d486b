// Which function each entry stub stands for. A stub keeps its meaning for the life of the process,
// because the target may have kept a copy of its address.
#pragma once

#include <atomic>
#include <cstdint>

#include "agent/thunk/thunk_abi.h"

namespace comtrace {

struct Vtable;

// Where a method's `this` was found.
enum class SelfAt : uint8_t {
  FirstWord,
  // After the place for a struct result, with GCC.
  SecondWord,
  // thiscall, fastcall and vectorcall, on x86.
  ThisRegister,
  // Delphi, Watcom, regparm and regcall.
  Accumulator,
  Edx,
  Rdi,
  R13,
  // No call has shown it yet.
  Unsettled,
};

constexpr uint16_t kFunctionSlot = 0xFFFF;

struct alignas(kIs64Bit ? 64 : 4) Stub {
  // On x64 the stub jumps through this: see calls/thunk_choice.h.
  std::atomic<Thunk*> thunk;
  // Of its code.
  void* address;
  void* function;
  uint16_t slot;
  SelfAt selfAt;
  // Where its code suggests. It is FirstWord unless the code reads a register in which the
  // standard convention passes nothing.
  SelfAt expectedAt;
  // A bit for each SelfAt that its calls have ruled out.
  uint8_t ruledOut;
  // The low bytes of the sessions that were last told of its convention, and of a doubt.
  uint8_t noticedEpoch;
  uint8_t doubtedEpoch;
  // For a function: how it is traced in this session, if it is.
  std::atomic<Binding*> binding;
  // For a method: a vtable that it was put in, which tells the interface of a copy of that vtable.
  Vtable* vtable;
  // A return address in the component, from which it was called as a private function.
  std::atomic<uintptr_t> privateCaller;
  Stub* next;
};

static_assert(!kIs64Bit || sizeof(Stub) == 64, "STUB_BYTES in asm/thunks-x64.asm");

extern "C" Stub comtrace_stub_table[kStubNumbers];

namespace stubs {

inline void* addressOf(const Stub& stub) { return stub.address; }

// Null unless the address is a stub's.
inline Stub* at(const void* address) {
  const uintptr_t offset =
      reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(comtrace_stubs);
  return offset < kStubNumbers * kStubBytes ? &comtrace_stub_table[offset / kStubBytes] : nullptr;
}

// The function behind a slot's contents.
inline void* unwrap(void* address) {
  const Stub* stub = at(address);
  return stub == nullptr ? address : stub->function;
}

// When 32-bit .NET unloads a class, it takes what follows each method's entry for a descriptor, and
// frees a pointer in that. Behind a padded stub it finds null.
enum class Kind : uint8_t { Plain, Padded };

// Null, with a notice, when the pool is used up.
Stub* obtain(void* function, uint16_t slot, Kind kind = Kind::Plain);

}  // namespace stubs
}  // namespace comtrace
