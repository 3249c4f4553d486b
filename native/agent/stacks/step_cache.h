// Remembers, for each return address, how to get from its frame to its caller's.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace comtrace::stacks {

// Readers take no lock. A table that is outgrown is kept, since a reader may still be in it.
struct StepTable {
  struct Entry {
    std::atomic<uintptr_t> address;
    std::atomic<uint64_t> step;
  };
  Entry* entries;
  uint32_t mask;
  uint32_t used;

  // The entry for the address, or the empty one where it belongs.
  [[nodiscard]] Entry& entryFor(uintptr_t address) const {
    constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
    for (auto index = static_cast<uint32_t>((address * kGoldenRatio) >> 32);; ++index) {
      Entry& entry = entries[index & mask];
      const uintptr_t found = entry.address.load(std::memory_order_acquire);
      if (found == address || found == 0) return entry;
    }
  }
};

extern std::atomic<StepTable*> stepTable;

// A step is the walker's own packed word, and never 0. Gives 0 if none is known.
inline uint64_t cachedStep(uintptr_t address) {
  const StepTable* table = stepTable.load(std::memory_order_acquire);
  if (table == nullptr) return 0;
  const StepTable::Entry& entry = table->entryFor(address);
  // Another thread may just have taken an empty entry for another address.
  if (entry.address.load(std::memory_order_acquire) != address) return 0;
  return entry.step.load(std::memory_order_relaxed);
}

void cacheStep(uintptr_t address, uint64_t step);
void forgetSteps(uintptr_t base, size_t size);

}  // namespace comtrace::stacks
