// Reading the target's memory without faulting, and the agent's own heap.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "agent/base/compiler.h"
#include "agent/base/peek.h"

namespace comtrace {

constexpr uintptr_t kPageBytes = 0x1000;

namespace page_cache {

constexpr uintptr_t kPages = 0x4000;

// Each is a page's address and its access, for pages that were readable when last asked about.
extern std::atomic<uintptr_t> entries[kPages];

inline std::atomic<uintptr_t>& entryOf(uintptr_t page) {
  return entries[page / kPageBytes % kPages];
}

// 0 if the page is not in the cache.
COMTRACE_INLINE uintptr_t accessOf(uintptr_t page) {
  const uintptr_t access = entryOf(page).load(std::memory_order_relaxed) ^ page;
  return access < kPageBytes ? access : 0;
}

}  // namespace page_cache

// For an address on a page that is in the cache, which can be out of date.
COMTRACE_INLINE bool isStillReadable(uintptr_t address) {
  return comtrace_probe(reinterpret_cast<const void*>(address & ~(sizeof(void*) - 1)));
}

COMTRACE_INLINE bool isCached(uintptr_t address) {
  return page_cache::accessOf(address & ~(kPageBytes - 1)) != 0;
}

// As `readable` for one byte, but also false if the system would have to be asked.
COMTRACE_INLINE bool isKnownReadable(uintptr_t address) {
  return isCached(address) && isStillReadable(address);
}

// False, with no fault and no guard page tripped, unless the whole range can be read.
bool readable(const void* address, size_t bytes);
bool readMemory(void* to, const void* from, size_t bytes);
// Asks the system each time, so it is not for the path of every call.
bool writeMemory(void* to, const void* from, size_t bytes);

template <typename T>
bool read(const void* from, T& to) {
  if (!readable(from, sizeof(T))) return false;
  std::memcpy(static_cast<void*>(&to), from, sizeof(T));
  return true;
}

bool executable(const void* address);
bool writable(const void* address);
// False if the system would have to be asked.
bool isKnownOutsideImages(const void* address);

// What to do about a page that cannot be written. Keep is for one that another thread may be
// opening and closing.
enum class Protection : uint8_t { Lift, Keep };

// Replaces pointers atomically, lifting each page's protection if it must, until it is destroyed.
class Patcher {
 public:
  Patcher() = default;
  ~Patcher() { restoreProtection(); }
  Patcher(const Patcher&) = delete;
  Patcher& operator=(const Patcher&) = delete;
  bool replace(void** slot, void* expected, void* replacement,
               Protection protection = Protection::Lift);

 private:
  bool liftProtection(void* address);
  void restoreProtection();
  void* page_ = nullptr;
  uint32_t protection_ = 0;
};

// Call it when the pages change their protection or go away.
void forgetPages(const void* address, size_t bytes);
bool startMemory();

// Zeroed memory from a private heap, so the target's own heap is laid out as it is untraced.
void* allocate(size_t bytes);
void release(void* block);

template <typename T>
T* allocateArray(size_t count) {
  return static_cast<T*>(allocate(sizeof(T) * count));
}

}  // namespace comtrace
