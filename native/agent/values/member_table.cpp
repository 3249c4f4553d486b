#include "agent/values/member_table.h"

#include "agent/lock.h"
#include "agent/memory.h"
#include "agent/values/values.h"

namespace comtrace::values {
namespace {

constexpr uint32_t kFirstCapacity = 8;
constexpr uint32_t kMaxCapacity = 1U << 20;

struct Entry {
  // Stored last, so that a reader who sees it sees the key.
  std::atomic<uint32_t> name;
  MemberKey key;
};

// Open addressing, at most three quarters full. The entries follow it.
struct Table {
  // What this one outgrew. Another thread may still be reading it.
  Table* smaller;
  uint32_t capacity;
  uint32_t used;

  Entry* entries() { return reinterpret_cast<Entry*>(this + 1); }

  // The key's entry, or else the free one where it belongs. `name` tells which.
  Entry& probe(MemberKey key, uint32_t& name) {
    const uint32_t hash =
        (static_cast<uint32_t>(key.member) + 31 * static_cast<uint32_t>(key.parameter)) *
        0x9E3779B1U;
    for (uint32_t index = hash ^ (hash >> 15);; ++index) {
      Entry& entry = entries()[index & (capacity - 1)];
      name = entry.name.load(std::memory_order_acquire);
      if (name == 0 || (entry.key.member == key.member && entry.key.parameter == key.parameter)) {
        return entry;
      }
    }
  }

  void store(MemberKey key, uint32_t name) {
    uint32_t old = 0;
    Entry& entry = probe(key, old);
    if (old == 0) {
      entry.key = key;
      ++used;
    }
    entry.name.store(name, std::memory_order_release);
  }
};

constinit Lock writing;

Table* grow(Table* smaller) {
  const uint32_t capacity = smaller == nullptr ? kFirstCapacity : 2 * smaller->capacity;
  if (capacity > kMaxCapacity) return nullptr;
  auto* table = static_cast<Table*>(allocate(sizeof(Table) + capacity * sizeof(Entry)));
  if (table == nullptr) return nullptr;
  table->smaller = smaller;
  table->capacity = capacity;
  for (uint32_t index = 0; smaller != nullptr && index < smaller->capacity; ++index) {
    const Entry& entry = smaller->entries()[index];
    if (const uint32_t name = entry.name.load(std::memory_order_relaxed)) {
      table->store(entry.key, name);
    }
  }
  return table;
}

}  // namespace

uint32_t findName(const std::atomic<uintptr_t>& names, MemberKey key) {
  auto* table = reinterpret_cast<Table*>(names.load(std::memory_order_acquire));
  uint32_t name = 0;
  if (table != nullptr) table->probe(key, name);
  return name;
}

void storeName(std::atomic<uintptr_t>& names, MemberKey key, uint32_t name) {
  if (name == 0) return;
  const Locked locked(writing);
  auto* table = reinterpret_cast<Table*>(names.load(std::memory_order_relaxed));
  if (table == nullptr || 4 * table->used >= 3 * table->capacity) table = grow(table);
  if (table == nullptr) return;
  table->store(key, name);
  names.store(reinterpret_cast<uintptr_t>(table), std::memory_order_release);
}

void forgetObject(uintptr_t memberNames) {
  for (auto* table = reinterpret_cast<Table*>(memberNames); table != nullptr;) {
    Table* const smaller = table->smaller;
    release(table);
    table = smaller;
  }
}

}  // namespace comtrace::values
