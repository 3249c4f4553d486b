// Appends to a byte buffer. Nothing here checks for room: callers ask room() first.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

namespace comtrace {

struct Writer {
  uint8_t* at;
  uint8_t* end;

  [[nodiscard]] size_t room() const { return static_cast<size_t>(end - at); }

  template <typename T>
  void byte(T value) {
    *at++ = static_cast<uint8_t>(value);
  }

  void varint(uint64_t value) {
    uint8_t* next = at;
    while (value >= 0x80) {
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
    std::memcpy(at, source, count);
    at += count;
  }
};

}  // namespace comtrace
