#include "agent/kinship.h"

#include <algorithm>

#include "agent/memory.h"
#include "agent/modules.h"
#include "agent/table_facts.h"
#include "agent/teb.h"

namespace comtrace::kinship {
namespace {

constexpr ptrdiff_t kMaxNeighbours = 32;

const uint8_t* startOf(const void* address, const Table& table) {
  return static_cast<const uint8_t*>(address) - table.offsetInObject;
}

bool holdsTablePointer(void* const* word) {
  void** slots = nullptr;
  if (!read(word, slots) || slots == nullptr) return false;
  return tables::find(slots) != nullptr || (modules::contain(slots) && table_facts::isTable(slots));
}

const Pointer* intactAt(const void* address) {
  const Pointer* pointer = objects::find(address);
  void** slots = nullptr;
  return objects::isLive(pointer) && read(address, slots) && slots == pointer->slots ? pointer
                                                                                     : nullptr;
}

}  // namespace

Object* objectAround(void* address, const Table& table) {
  const uint8_t* start = startOf(address, table);
  if (const Pointer* first = start == address ? nullptr : intactAt(start)) return first->object;
  auto* const* own = static_cast<void* const*>(address);
  for (const ptrdiff_t step : {-1, 1}) {
    for (ptrdiff_t i = 1; i <= kMaxNeighbours && holdsTablePointer(own + i * step); i++) {
      const Pointer* other = intactAt(own + i * step);
      if (other == nullptr || other->table == &table) continue;
      if (startOf(other->address, *other->table) == start) return other->object;
      // On the heap a header parts one block from the next. Elsewhere strangers may touch.
      if (!Teb::current().onStack(address) && !modules::contain(address)) return other->object;
    }
  }
  return nullptr;
}

bool inOneBlock(const Pointer& left, const Pointer& right) {
  if (startOf(left.address, *left.table) == startOf(right.address, *right.table)) return true;
  // The block may be freed by now, so only the distance can be used. No heap is that dense.
  const auto [low, high] = std::minmax({reinterpret_cast<uintptr_t>(left.address.load()),
                                        reinterpret_cast<uintptr_t>(right.address.load())});
  return high - low <= 2 * sizeof(void*);
}

}  // namespace comtrace::kinship
