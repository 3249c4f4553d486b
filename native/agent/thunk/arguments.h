// On x64 the first four argument words arrive in registers. They are written to the home space only
// for a call with a signature, because some conventions have none and keep the caller's data there.
#pragma once

#include "agent/base/compiler.h"
#include "agent/thunk/call.h"

namespace comtrace::arguments {

constexpr uint32_t kInRegisters = kIs64Bit ? 4 : 0;

COMTRACE_INLINE uintptr_t& registerOf(Registers& registers, uint32_t index) {
  if (index == 0) return registers.thisRegister;
  return index == 1 ? registers.result[1] : registers.others[index - 2];
}

// As the standard convention passes it, whether or not it has been spilled.
COMTRACE_INLINE void* word(Registers& registers, const uintptr_t* words, uint32_t index) {
  const bool inRegister = index + 1 <= kInRegisters;
  return reinterpret_cast<void*>(inRegister ? registerOf(registers, index) : words[index]);
}

COMTRACE_INLINE void spill(const Call& call, Registers& registers) {
  if (!kIs64Bit || call.plan->argumentBytes == 0) return;
  uintptr_t* words = call.words;
  words[0] = registerOf(registers, 0);
  words[1] = registerOf(registers, 1);
  words[2] = registerOf(registers, 2);
  words[3] = registerOf(registers, 3);
}

inline void load(Registers& registers, const uintptr_t* words) {
  for (uint32_t i = 0; i != kInRegisters; i++) registerOf(registers, i) = words[i];
}

// After a hook, which may have changed the words.
inline void reload(const Call& call) {
  if (call.plan->argumentBytes != 0) load(*call.registers, call.words);
}

}  // namespace comtrace::arguments
