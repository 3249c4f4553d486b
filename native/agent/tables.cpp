#include "agent/tables.h"

#include <algorithm>

#include "agent/definitions.h"
#include "agent/index.h"
#include "agent/memory.h"
#include "agent/modules.h"
#include "agent/stubs.h"
#include "agent/table_facts.h"

namespace comtrace::tables {
namespace {

// Run-time type information, a proxy's header or a .NET wrapper's data lie before slot 0.
constexpr uint32_t kPrefixWords = 32;

Index<TableKey, 4096> byAddress;
// False between sessions, when every slot holds its own function.
bool inSession = false;

template <typename Visit>
void forEachTable(Visit visit) {
  byAddress.forEach([&](const TableKey& key) {
    if (&key == &key.table->ownKey && key.table->present) visit(*key.table);
  });
}

TableKey* keyAt(const void* address) {
  return byAddress.find(hashAddress(address),
                        [address](const TableKey& key) { return key.address == address; });
}

bool isKnown(const void* address) { return find(address) != nullptr; }

bool lists(const Table& table, const Interface& wanted) {
  const InterfaceLink* link = table.interfaces;
  while (link != nullptr && link->served != &wanted) link = link->next;
  return link != nullptr;
}

void defineTable(const Table& table, const Interface& served) {
  if (!table.inModule || table.ambiguous) return;
  Definition fields;
  fields.address(table.slots);
  fields.guid(served.iid);
  fields.guid(table.classState == ClassState::Known ? table.clsid : GUID_NULL);
  definitions::write(DefinitionKind::Table, fields);
}

void defineTable(const Table& table) {
  for (const InterfaceLink* link = table.interfaces; link != nullptr; link = link->next) {
    defineTable(table, *link->served);
  }
}

void notice(const Table& table, NoticeCode code, uint32_t slot) {
  const Interface* owner = table.shape.ownerOf(slot);
  definitions::notice(code, table.slots, slot, owner == nullptr ? GUID_NULL : owner->iid);
}

uint32_t slotsServed(const Table& table) {
  uint32_t count = kUnknownSlots;
  bool open = false;
  for (const InterfaceLink* link = table.interfaces; link != nullptr; link = link->next) {
    count = std::max(count, link->served->count);
    open = open || link->served->open;
  }
  return open ? table_facts::length(table.slots, count, isKnown) : count;
}

bool wanted(const Table& table, uint32_t slot) {
  if (!inSession || slot >= table.count) return false;
  if (slot < kUnknownSlots) return (table.recognisedSlots >> slot & 1) == 0;
  for (const InterfaceLink* link = table.interfaces; link != nullptr; link = link->next) {
    Interface& served = *link->served;
    const Binding* binding = slot < served.count || served.open ? served.binding(slot) : nullptr;
    if (binding != nullptr && plans::intercepts(*binding->plan)) return true;
  }
  return false;
}

// What a slot should hold, given what the class's own holds.
void* desiredEntry(Table& table, uint32_t slot, void* entry) {
  const Stub* present = stubs::at(entry);
  // Past the end, a stub with another number belongs to the next table.
  if (slot >= table.count && (present == nullptr || present->slot != slot)) return entry;
  // A function's stub can be in a table that the target filled from its imports.
  void* function = present != nullptr && present->slot != kFunctionSlot ? present->function : entry;
  if (!wanted(table, slot) || !executable(function)) return function;
  Stub* stub = stubs::obtain(function, static_cast<uint16_t>(slot));
  if (stub == nullptr) return function;
  if (stub->table == nullptr || !stub->table->present) stub->table = &table;
  return stubs::addressOf(*stub);
}

bool applyInPlace(Table& table, uint32_t slots) {
  Patcher patcher;
  bool complete = true;
  for (uint32_t slot = 0; slot < slots; slot++) {
    void* entry = nullptr;
    if (!read(table.slots + slot, entry)) break;
    void* desired = desiredEntry(table, slot, entry);
    if (desired == entry || patcher.replace(table.slots + slot, entry, desired)) continue;
    // If the target has just written it, the next look finds that.
    complete = complete && table.slots[slot] != entry;
  }
  return complete;
}

// The class's own virtual functions follow the interface's, so all that can be read is copied.
void applyToCopy(Table& table) {
  for (uint32_t back = 1; back <= kPrefixWords; back++) {
    if (!read(table.slots - back, *(table.copy - back))) break;
  }
  for (uint32_t slot = 0; slot < kMaxSlots; slot++) {
    void* entry = nullptr;
    if (!read(table.slots + slot, entry)) break;
    table.copy[slot] = desiredEntry(table, slot, entry);
  }
}

void remember(Table& table) {
  table.seenCount = 0;
  if (table.count > table.seenCapacity) {
    // The shorter one is not freed: another thread may be comparing it.
    void** longer = allocateArray<void*>(table.count);
    if (longer == nullptr) return;
    table.seen = longer;
    table.seenCapacity = table.count;
  }
  if (readMemory(static_cast<void*>(table.seen.load()), table.slots, table.count * sizeof(void*))) {
    table.seenCount = table.count;
  }
}

// The longest interface of the table that both derive from.
Interface* commonBase(const Table& table, const Interface& left, const Interface& right) {
  Interface* base = nullptr;
  for (const InterfaceLink* link = table.interfaces; link != nullptr; link = link->next) {
    Interface* each = link->served;
    if (!left.derivesFrom(*each) || !right.derivesFrom(*each)) continue;
    if (base == nullptr || each->count > base->count) base = each;
  }
  return base;
}

void reshape(Table& table, Interface& served, bool onNewPointer) {
  Shape shape = table.shape;
  Interface* before = shape.named;
  if (table.ambiguous) {
    if (before != nullptr && !served.derivesFrom(*before))
      shape.named = commonBase(table, *before, served);
  } else if (!shape.add(served) && onNewPointer) {
    table.ambiguous = true;
    shape = {commonBase(table, *before, served), interfaces::unidentified()};
  } else if (before != nullptr && shape.named->count == before->count) {
    // A dispinterface adds no slots, so one table may serve any number of them.
    shape.named = before;
  }
  table.shape = shape;
}

void examine(Table& table) {
  table.present = true;
  table.inModule = modules::contain(table.slots);
  table.rewritable = writable(table.slots);
  table.proxy = table_facts::isProxy(table.slots, nullptr);
  table.recognisedSlots = table_facts::recognisedSlots(table.slots);
  table.offsetInObject = table_facts::offsetInObject(table.slots);
  table.queryInterface = stubs::unwrap(table.slots[0]);
  table.release = stubs::unwrap(table.slots[2]);
}

void clear(Table& table) {
  while (InterfaceLink* link = table.interfaces) {
    table.interfaces = link->next;
    release(link);
  }
  table.present = false;
  table.rewritable = false;
  table.patchedInPlace = false;
  table.unpatchable = false;
  table.ambiguous = false;
  table.created = false;
  table.classState = ClassState::Unknown;
  table.count = 0;
  table.noticedEpoch = 0;
  table.seenCount = 0;
  table.shape = {};
  table.countFinder.reset();
}

// A table on the heap may have been freed, and another built at its address.
bool isAnother(const Table& table) {
  return !table.inModule && table.live == 0 && table_facts::isTable(table.slots) &&
         (stubs::unwrap(table.slots[0]) != table.queryInterface ||
          stubs::unwrap(table.slots[2]) != table.release);
}

}  // namespace

bool hooking() { return inSession; }

Table* find(const void* address) {
  const TableKey* key = keyAt(address);
  return key != nullptr && key->table->present ? key->table : nullptr;
}

Table* obtain(void** slots) {
  const TableKey* key = keyAt(slots);
  Table* table = key == nullptr ? nullptr : key->table;
  if (table != nullptr && table->present && !isAnother(*table)) {
    if (table->rewritable && wasRewritten(*table)) refresh(*table);
    return table;
  }
  if (!table_facts::isTable(table == nullptr ? slots : table->slots)) return nullptr;
  if (table == nullptr) {
    table = allocateArray<Table>(1);
    if (table == nullptr) return nullptr;
    table->slots = slots;
    table->ownKey = {slots, table, nullptr};
    byAddress.add(hashAddress(slots), table->ownKey);
  }
  clear(*table);
  examine(*table);
  // A table of unknown length before this one was taken to run on into it.
  const Stub* overrun = stubs::at(table->slots[0]);
  Table* before =
      overrun == nullptr || overrun->slot == 0 ? nullptr : find(table->slots - overrun->slot);
  if (before != nullptr) refresh(*before);
  return table;
}

Shape serve(Table& table, Interface& served, const Shape* before) {
  InterfaceLink* link = lists(table, served) ? nullptr : allocateArray<InterfaceLink>(1);
  if (link != nullptr) {
    *link = {&served, table.interfaces};
    table.interfaces = link;
    table.proxy = table.proxy || table_facts::isProxy(table.slots, &served.iid);
    reshape(table, served, before == nullptr);
    refresh(table);
    defineTable(table, served);
  }
  Shape shape = before == nullptr ? Shape{} : *before;
  shape.add(served);
  if (before != nullptr || table.ambiguous) return shape;
  // What other objects of the class have shown holds for this one too.
  Interface* longest = table.shape.named;
  if (longest != nullptr && (shape.named == nullptr || longest->count > shape.named->count)) {
    shape.named = longest;
  }
  if (shape.unnamed == nullptr) shape.unnamed = table.shape.unnamed;
  return shape;
}

void learnClass(Table& table, const GUID& clsid) {
  if (table.classState == ClassState::Unknown) {
    table.classState = ClassState::Known;
    table.clsid = clsid;
  } else if (table.classState == ClassState::Known && table.clsid != clsid) {
    table.classState = ClassState::Several;
  } else {
    return;
  }
  defineTable(table);
}

bool patchInPlace(Table& table) {
  if (!table.patchedInPlace && !table.unpatchable) {
    table.patchedInPlace = true;
    refresh(table);
  }
  return !table.unpatchable;
}

bool swap(Table& table, void* object) {
  if (table.copy == nullptr) {
    void** words = allocateArray<void*>(kPrefixWords + kMaxSlots);
    if (words == nullptr) return false;
    table.copy = words + kPrefixWords;
    table.copyKey = {table.copy, &table, nullptr};
    byAddress.add(hashAddress(table.copy), table.copyKey);
    refresh(table);
  }
  auto** pointer = static_cast<void**>(object);
  return *pointer == table.copy || Patcher().replace(pointer, table.slots, table.copy);
}

bool wasRewritten(const Table& table) {
  const uint32_t count = table.seenCount;
  void* const* seen = table.seen;
  return count != 0 && readable(table.slots, count * sizeof(void*)) &&
         !std::equal(seen, seen + count, table.slots);
}

void refresh(Table& table) {
  if (!table.patchedInPlace && table.copy == nullptr) return;
  const uint32_t before = table.count;
  table.count = slotsServed(table);
  if (table.patchedInPlace && !applyInPlace(table, std::max(before, table.count))) {
    table.unpatchable = true;
  }
  if (table.copy != nullptr) applyToCopy(table);
  if (table.rewritable) remember(table);
  if (!inSession || table.noticedEpoch == definitions::epoch()) return;
  table.noticedEpoch = definitions::epoch();
  for (uint32_t slot = 0; slot < kUnknownSlots; slot++) {
    if (!wanted(table, slot)) notice(table, NoticeCode::SlotLeftAlone, slot);
  }
}

void onProtected(const void* address, size_t bytes) {
  // Protection changes by whole pages.
  constexpr uintptr_t kPageBytes = 0x1000;
  const auto first = reinterpret_cast<uintptr_t>(address) & ~(kPageBytes - 1);
  const auto last = (reinterpret_cast<uintptr_t>(address) + bytes - 1) | (kPageBytes - 1);
  forEachTable([&](Table& table) {
    const auto slots = reinterpret_cast<uintptr_t>(table.slots);
    if (slots > last || slots + table.count * sizeof(void*) <= first) return;
    if (table.rewritable) {
      if (wasRewritten(table)) refresh(table);
    } else if (writable(address)) {
      remember(table);
      table.rewritable = true;
    }
  });
}

void refreshAll(bool newSession) {
  inSession = true;
  forEachTable([&](Table& table) {
    if (newSession) {
      table.live = 0;
      // Its memory may have been freed since.
      if (!table.inModule) {
        clear(table);
        return;
      }
      table.patchedInPlace = table.patchedInPlace && shared->mode != HookMode::Object;
      table.shape = {nullptr, table.ambiguous ? interfaces::unidentified() : nullptr};
      for (const InterfaceLink* link = table.interfaces; link != nullptr; link = link->next) {
        reshape(table, *link->served, false);
      }
      defineTable(table);
    }
    if (table.inModule || table.live > 0) refresh(table);
  });
}

void restoreAll() {
  inSession = false;
  forEachTable(refresh);
}

bool forget(const void* base, size_t size) {
  bool any = false;
  forEachTable([&](Table& table) {
    if (reinterpret_cast<uintptr_t>(table.slots) - reinterpret_cast<uintptr_t>(base) >= size)
      return;
    clear(table);
    any = true;
  });
  return any;
}

}  // namespace comtrace::tables
