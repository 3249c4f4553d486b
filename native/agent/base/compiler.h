// What differs between compilers and between processors.
#pragma once

#include <atomic>

#ifdef _MSC_VER
#include <intrin.h>
#define COMTRACE_RETURN_ADDRESS() _ReturnAddress()
#define COMTRACE_INLINE __forceinline
#define COMTRACE_OUT_OF_LINE __declspec(noinline)
#define COMTRACE_FLATTEN
#else
#define COMTRACE_RETURN_ADDRESS() __builtin_return_address(0)
#define COMTRACE_INLINE inline __attribute__((always_inline))
#define COMTRACE_OUT_OF_LINE __attribute__((noinline))
// Inlines all that it can of what the function calls.
#define COMTRACE_FLATTEN __attribute__((flatten))
#endif

namespace comtrace {

constexpr bool kIs64Bit = sizeof(void*) == 8;

// As [[likely]], for one part of a condition. GCC expects two values to differ.
COMTRACE_INLINE bool usually(bool condition) {
#ifdef _MSC_VER
  return condition;
#else
  return __builtin_expect(static_cast<long>(condition), 1) != 0;
#endif
}

// It never faults.
COMTRACE_INLINE void prefetchForWriting(const void* address) {
#ifdef _MSC_VER
  _m_prefetchw(address);
#else
  asm volatile("prefetchw %0" : : "m"(*static_cast<const char*>(address)));
#endif
}

// For a count that no other thread writes: one instruction, and no interlock.
template <typename Count>
COMTRACE_INLINE void addAlone(std::atomic<Count>& count, Count more) {
#ifndef _MSC_VER
  if constexpr (sizeof(Count) <= sizeof(void*)) {
    asm("add%z0 %1, %0" : "+m"(reinterpret_cast<Count&>(count)) : "er"(more));
    return;
  }
#endif
  count.store(count.load(std::memory_order_relaxed) + more, std::memory_order_relaxed);
}

// Only GCC can be told to leave the vector registers alone, as calls/direct_calls.cpp must.
#if defined(__GNUC__) && defined(_WIN64)
#define COMTRACE_DIRECT_THUNKS
#endif

}  // namespace comtrace
