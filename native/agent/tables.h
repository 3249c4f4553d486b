// The tables of traced objects, and the two ways to put stubs in their place: in the class's own
// slots, or in one copy that objects are pointed to. All but find() need objects::lock.
#pragma once

#include <windows.h>

#include <atomic>
#include <cstdint>

#include "agent/count_finder.h"
#include "agent/interfaces.h"

namespace comtrace {

struct Table;

struct TableKey {
  const void* address;
  Table* table;
  TableKey* next;
};

struct InterfaceLink {
  Interface* served;
  InterfaceLink* next;
};

enum class ClassState : uint8_t { Unknown, Known, Several };

struct Table {
  // The class's own, and the copy if an object has been swapped.
  void** slots;
  void** copy;
  // The target may rewrite it at any time, so it is compared with `seen` after each call.
  std::atomic<bool> rewritable;
  // False once its module has unloaded.
  bool present;
  bool patchedInPlace;
  bool unpatchable;
  bool inModule;
  bool proxy;
  // Unrelated interfaces use it, so it does not tell a pointer's interface.
  bool ambiguous;
  // A creation function or a factory has handed out one of its objects.
  bool created;
  ClassState classState;
  GUID clsid;
  uint32_t count;
  uint32_t recognisedSlots;
  uint32_t offsetInObject;
  uint32_t live;
  uint32_t noticedEpoch;
  std::atomic<void**> seen;
  std::atomic<uint32_t> seenCount;
  uint32_t seenCapacity;
  void* queryInterface;
  void* release;
  Shape shape;
  InterfaceLink* interfaces;
  CountFinder countFinder;
  TableKey ownKey;
  TableKey copyKey;
};

namespace tables {

// Whether a session is on.
bool hooking();
// By the address of the table or its copy.
Table* find(const void* address);
// Null if it is no table.
Table* obtain(void** slots);

// Notes that a pointer with this table serves an interface, and gives that pointer's new shape.
// `before` is null for a pointer that is new.
Shape serve(Table& table, Interface& served, const Shape* before);
void learnClass(Table& table, const GUID& clsid);

// Each is false if the calls cannot be traced that way.
bool patchInPlace(Table& table);
bool swap(Table& table, void* object);

// Needs no lock.
bool wasRewritten(const Table& table);
void refresh(Table& table);
// The target has changed their protection, as it does before and after it rewrites a table.
void onProtected(const void* address, size_t bytes);

// Applies new plans. In a new session, also defines the tables again.
void refreshAll(bool newSession);
void restoreAll();
// True if any was in the range.
bool forget(const void* base, size_t size);

}  // namespace tables
}  // namespace comtrace
