// Appends to a byte buffer. Nothing here checks for room: callers ask room() first.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "agent/base/bytes.h"
#include "agent/base/compiler.h"

namespace comtrace {

struct Writer {
  uint8_t* at;
  uint8_t* end;

  [[nodiscard]] size_t room() const { return static_cast<size_t>(end - at); }

  template <typename T>
  void byte(T value) {
    *at++ = static_cast<uint8_t>(value);
  }

  COMTRACE_INLINE void varint(uint64_t value) {
    uint8_t* next = at;
    while (!usually(value < 0x80)) {
      *next++ = static_cast<uint8_t>(value | 0x80);
      value >>= 7;
    }
    *next++ = static_cast<uint8_t>(value);
    at = next;
  }

  void signedVarint(int64_t value) {
    varint((static_cast<uint64_t>(value) << 1) ^ static_cast<uint64_t>(value >> 63));
  }

  void bytes(const void* source, size_t count) {
    copyBytes(at, source, count);
    at += count;
  }

  // Ends a blob of less than 128 bytes, for whose length one byte was left.
  COMTRACE_INLINE void closeShortBlob(uint8_t* length) const {
    *length = static_cast<uint8_t>(at - length - 1);
  }

  // The same for one of less than 16 KiB.
  COMTRACE_INLINE void closeBlob(uint8_t* length) {
    const auto count = static_cast<size_t>(at - length - 1);
    *length = static_cast<uint8_t>(count);
    if (count < 0x80) [[likely]]
      return;
    uint8_t* from = at++;
    for (; from - length > 8; from -= 8) {
      const auto word = load<uint64_t>(from - 8);
      std::memcpy(from - 7, &word, 8);
    }
    for (; from - length > 1; from--) from[0] = from[-1];
    length[0] |= 0x80;
    length[1] = static_cast<uint8_t>(count >> 7);
  }

  template <size_t kBytes>
  COMTRACE_INLINE void copy(const void* source) {
    std::memcpy(at, source, kBytes);
    at += kBytes;
  }
};

}  // namespace comtrace
