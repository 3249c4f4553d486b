// Loads and short copies, for which a call of memcpy would cost more than the work.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "agent/base/compiler.h"

namespace comtrace {

template <typename T>
COMTRACE_INLINE T load(const void* from) {
  T value;
  std::memcpy(static_cast<void*>(&value), from, sizeof(T));
  return value;
}

// An integer of 1, 2, 4 or 8 bytes, widened.
COMTRACE_INLINE uint64_t loadInteger(const void* from, size_t bytes, bool isSigned) {
  if (bytes == 4) return isSigned ? int64_t{load<int32_t>(from)} : load<uint32_t>(from);
  if (bytes == 8) return load<uint64_t>(from);
  if (bytes == 2) return isSigned ? int64_t{load<int16_t>(from)} : load<uint16_t>(from);
  return isSigned ? int64_t{load<int8_t>(from)} : load<uint8_t>(from);
}

// It touches no byte outside either range, and calls nothing.
COMTRACE_INLINE void copyShort(uint8_t* to, const uint8_t* from, size_t count) {
  if (count >= 16) {
    for (size_t at = 0; at < count - 16; at += 16) std::memcpy(to + at, from + at, 16);
    std::memcpy(to + count - 16, from + count - 16, 16);
  } else if (count >= 8) {
    std::memcpy(to, from, 8);
    std::memcpy(to + count - 8, from + count - 8, 8);
  } else if (count >= 4) {
    std::memcpy(to, from, 4);
    std::memcpy(to + count - 4, from + count - 4, 4);
  } else if (count > 0) {
    to[0] = from[0];
    to[count / 2] = from[count / 2];
    to[count - 1] = from[count - 1];
  }
}

// It reads no byte outside either range, and calls nothing.
COMTRACE_INLINE bool areSameBytes(const void* left, const void* right, size_t count) {
  const auto differ = [&]<typename Word>(size_t at, Word /*kind*/) {
    return load<Word>(static_cast<const uint8_t*>(left) + at) ^
           load<Word>(static_cast<const uint8_t*>(right) + at);
  };
  constexpr size_t kWord = sizeof(uintptr_t);
  uintptr_t difference = 0;
  size_t at = 0;
  if (count < kWord) {
    for (; at < count; at++) difference |= differ(at, uint8_t{});
    return difference == 0;
  }
  for (; at + 2 * kWord < count; at += 2 * kWord)
    difference |= differ(at, uintptr_t{}) | differ(at + kWord, uintptr_t{});
  if (at + kWord < count) difference |= differ(at, uintptr_t{});
  return (difference | differ(count - kWord, uintptr_t{})) == 0;
}

COMTRACE_INLINE void copyBytes(uint8_t* to, const void* from, size_t count) {
  constexpr size_t kShort = 128;
  if (count <= kShort) return copyShort(to, static_cast<const uint8_t*>(from), count);
  std::memcpy(to, from, count);
}

}  // namespace comtrace
