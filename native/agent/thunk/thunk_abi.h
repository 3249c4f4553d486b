// What asm/ defines and calls.
#pragma once

#include <cstddef>
#include <cstdint>

#include "agent/thunk/call.h"

namespace comtrace {

struct Stub;

using Thunk = void();

constexpr uint32_t kStubCount = 65536;
constexpr size_t kStubBytes = 16;
// These follow the others. Each takes the room of several, and so leaves their numbers unused.
constexpr uint32_t kPaddedStubCount = sizeof(void*) == 4 ? 4096 : 0;
constexpr uint32_t kPaddedStubNumbers = 3;
constexpr uint32_t kStubNumbers = kStubCount + kPaddedStubCount * kPaddedStubNumbers;

// On x64, where a thunk's frame has them.
inline Registers& registersBelow(uintptr_t* words) {
  constexpr size_t kWordsBelow = 30;
  return *reinterpret_cast<Registers*>(words - kWordsBelow);
}

}  // namespace comtrace

extern "C" {

extern uint8_t comtrace_stubs[];

comtrace::Thunk comtrace_thunk;

// False forwards the call untraced, and then comtrace_leave is not called.
bool comtrace_enter(comtrace::Registers* registers, uintptr_t* words, uint32_t stubNumber);
void comtrace_leave(comtrace::Registers* registers);
// `catcher` is in the code that the exception is going to.
void comtrace_unwind(comtrace::Registers* registers, const void* catcher);

#ifdef COMTRACE_DIRECT_THUNKS
comtrace::Thunk comtrace_thunk_numbers;
comtrace::Thunk comtrace_thunk_any;
comtrace::Thunk comtrace_thunk_query;
comtrace::Thunk comtrace_thunk_add_ref;
comtrace::Thunk comtrace_thunk_release;

// Each gives the method's result. With a null Registers::target it has left the call, untouched, to
// the general thunk.
uintptr_t comtrace_trace_numbers(uintptr_t* words, comtrace::Stub* stub);
uintptr_t comtrace_trace_any(uintptr_t* words, comtrace::Stub* stub);
uintptr_t comtrace_trace_query(uintptr_t* words, comtrace::Stub* stub);
uintptr_t comtrace_trace_add_ref(uintptr_t* words, comtrace::Stub* stub);
uintptr_t comtrace_trace_release(uintptr_t* words, comtrace::Stub* stub);

// These have no frame of their own, and pass the call on to the next two.
comtrace::Thunk comtrace_leaf_add_ref;
comtrace::Thunk comtrace_leaf_release;
ULONG comtrace_follow_add_ref(void* self, comtrace::Stub* stub, const uintptr_t* words);
ULONG comtrace_follow_release(void* self, comtrace::Stub* stub, const uintptr_t* words);
// The way from those to the direct thunks.
ULONG comtrace_framed_add_ref(void* self, comtrace::Stub* stub);
ULONG comtrace_framed_release(void* self, comtrace::Stub* stub);

// To and from an array like Registers::xmm, which is aligned to 16 bytes.
void comtrace_save_vectors(comtrace::Xmm* to);
void comtrace_load_vectors(const comtrace::Xmm* from);
#endif
}
