// Reads the target's memory for one walk. Most of a call's values lie on its stack, or on the page
// that was read last, and those need no look at the agent's map of pages.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "agent/base/bytes.h"
#include "agent/base/compiler.h"
#include "agent/base/memory.h"
#include "agent/base/teb.h"

namespace comtrace::values {

// Addresses in the target, which may be bad.
using Place = const uint8_t*;

COMTRACE_INLINE Place placeOf(const void* address) { return static_cast<Place>(address); }

class Reader {
 public:
  // It must itself be on the stack: all that lies above it is in use, so holds no guard page.
  Reader() {
    const Teb& teb = Teb::current();
    if (teb.onStack(this)) stackBytes_ = teb.stackBase - reinterpret_cast<uintptr_t>(this);
  }
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;

  COMTRACE_INLINE bool readable(const void* address, size_t bytes) {
    const auto first = reinterpret_cast<uintptr_t>(address);
    const uintptr_t onStack = first - reinterpret_cast<uintptr_t>(this);
    if (onStack < stackBytes_ && bytes <= stackBytes_ - onStack) [[likely]]
      return true;
    const uintptr_t onPage = first % kPageBytes;
    if (first - onPage == page_ && bytes <= kPageBytes - onPage) return true;
    if (!comtrace::readable(address, bytes)) return false;
    if (bytes > 0) page_ = first - onPage;
    return true;
  }

  COMTRACE_INLINE bool copy(void* to, const void* from, size_t bytes) {
    if (!readable(from, bytes)) return false;
    std::memcpy(to, from, bytes);
    return true;
  }

  template <typename T>
  COMTRACE_INLINE bool read(const void* from, T& to) {
    return copy(static_cast<void*>(&to), from, sizeof(T));
  }

  // An integer of 1, 2, 4 or 8 bytes, widened.
  COMTRACE_INLINE bool integer(const void* from, size_t bytes, bool isSigned, uint64_t& to) {
    if (!readable(from, bytes)) return false;
    to = loadInteger(from, bytes, isSigned);
    return true;
  }

  // Whether so many elements could lie there: their size is sane and the last byte can be read.
  bool plausible(const void* first, uint64_t count, size_t stride) {
    if (count == 0) return true;
    if (count > kMaxPlausibleBytes || count * stride > kMaxPlausibleBytes) return false;
    const auto last = static_cast<uintptr_t>(count * stride - 1);
    return reinterpret_cast<uintptr_t>(first) <= UINTPTR_MAX - last &&
           readable(static_cast<const uint8_t*>(first) + last, 1);
  }

  // The characters before a string's zero, up to `most`. It reads no page that the string does not
  // reach.
  template <typename Unit>
  bool measure(const void* text, size_t most, size_t& length) {
    const auto* at = static_cast<const uint8_t*>(text);
    for (size_t count = 0; count < most;) {
      size_t units = (kPageBytes - reinterpret_cast<uintptr_t>(at) % kPageBytes) / sizeof(Unit);
      if (units == 0) units = 1;
      if (units > most - count) units = most - count;
      if (!readable(at, units * sizeof(Unit))) return false;
      for (; units > 0; --units, ++count, at += sizeof(Unit)) {
        if (load<Unit>(at) != 0) continue;
        length = count;
        return true;
      }
    }
    length = most;
    return true;
  }

  static constexpr uint64_t kMaxPlausibleBytes = 0x7FFFFFFF;

 private:
  static constexpr uintptr_t kNoPage = 1;

  uintptr_t stackBytes_ = 0;
  uintptr_t page_ = kNoPage;
};

}  // namespace comtrace::values
