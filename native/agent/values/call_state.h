// What values/ keeps in a call's frame from its entry to its return.
#pragma once

#include <cstddef>
#include <cstdint>

#include "agent/call.h"

namespace comtrace::values {

class CallState {
 public:
  enum Flag : uint16_t {
    // SetErrorInfo was called by this method, or by one that it called.
    ErrorSetHere = 0x100,
    ErrorSetWithin = 0x200,
    EntrySizeKnown = 0x400,
    TooManyPointers = 0x800,
  };

  explicit CallState(Call& call) : words_(call.valueState) {}

  [[nodiscard]] bool any(uintptr_t flags) const { return (words_[0] & flags) != 0; }
  void set(uintptr_t flags) { words_[0] |= flags; }
  void clear(uintptr_t flags) { words_[0] &= ~flags; }

  void forgetEntry() { clear(kCountMask | EntrySizeKnown | TooManyPointers); }

  [[nodiscard]] uintptr_t entrySize() const { return words_[1]; }
  void setEntrySize(uintptr_t size) {
    words_[1] = size;
    set(EntrySizeKnown);
  }

  // Notes a pointer that lay in an out parameter on entry.
  void remember(const void* pointer) {
    const size_t count = words_[0] & kCountMask;
    if (count == kCapacity) return set(TooManyPointers);
    words_[kFirstPointer + count] = reinterpret_cast<uintptr_t>(pointer);
    ++words_[0];
  }

  [[nodiscard]] bool remembers(const void* pointer) const {
    for (size_t index = 0; index < (words_[0] & kCountMask); ++index) {
      if (words_[kFirstPointer + index] == reinterpret_cast<uintptr_t>(pointer)) return true;
    }
    return false;
  }

 private:
  static constexpr uintptr_t kCountMask = 0xFF;
  static constexpr size_t kFirstPointer = 2;
  static constexpr size_t kCapacity = sizeof(Call::valueState) / sizeof(uintptr_t) - kFirstPointer;

  uintptr_t* words_;
};

}  // namespace comtrace::values
