#pragma once

#include <windows.h>

#include <cstdint>

namespace comtrace {

// The time-stamp counter, read in program order with the loads around it.
inline uint64_t orderedTicks() {
  _mm_lfence();
  const uint64_t ticks = __rdtsc();
  _mm_lfence();
  return ticks;
}

// Measured once, over the time since the addon was loaded.
double ticksPerSecond();

}  // namespace comtrace
