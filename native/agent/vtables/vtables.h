// The vtables of traced objects, and the two ways to put stubs in their place: in the class's own
// slots, or in one copy that objects are pointed to. All but find() need objects::lock.
#pragma once

#include <windows.h>

#include <atomic>
#include <cstdint>

#include "agent/base/bytes.h"
#include "agent/base/compiler.h"
#include "agent/base/memory.h"
#include "agent/plans/interfaces.h"
#include "agent/vtables/inspect.h"
#include "agent/vtables/refcount_offset.h"

namespace comtrace {

struct Vtable;

struct VtableKey {
  const void* address;
  Vtable* vtable;
  VtableKey* next;
};

struct InterfaceLink {
  Interface* served;
  InterfaceLink* next;
  // For one whose methods nobody knows: whether a pointer was seen to serve it, and a named
  // interface that the same pointer served.
  bool shown;
  Interface* base;
};

enum class ClassState : uint8_t { Unknown, Known, Several };

struct Vtable {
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
  // It belongs to .NET, which writes before slot 0 through the object's pointer: so no copy will
  // do.
  bool managed;
  // For a managed one: its Release slot was given a stub, and its class's other vtables were
  // sought.
  bool marked;
  bool explored;
  // Unrelated interfaces use it, so it does not tell a pointer's interface.
  bool ambiguous;
  // A creation function or a factory has handed out one of its objects.
  bool created;
  ClassState classState;
  GUID clsid;
  // Its slots, of which the first `declared` belong to interfaces that it is known to serve.
  uint32_t count;
  uint32_t declared;
  inspect::SlotSet doubtfulSlots;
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
  RefcountOffset refcountOffset;
  // Where its objects keep their count, once that is learned for sure; or 0.
  uint8_t countAt;
  // An AddRef or a Release in the midst of an object's life has made a traced call.
  bool nestsWhenCounted;
  VtableKey ownKey;
  VtableKey copyKey;

  // Then the count can be read if the object's first word can.
  [[nodiscard]] bool hasCountOnPageOf(const void* object) const {
    return reinterpret_cast<uintptr_t>(object) % kPageBytes + countAt + sizeof(LONG) <= kPageBytes;
  }
  // False unless it is plain to see that the target has not rewritten it.
  [[nodiscard]] COMTRACE_INLINE bool isAsLastSeen() const {
    if (!rewritable.load(std::memory_order_relaxed)) [[likely]]
      return true;
    // Elsewhere it may have been freed.
    if (!inModule || !present) return false;
    const uint32_t words = seenCount.load(std::memory_order_acquire);
    return areSameBytes(seen.load(std::memory_order_relaxed), slots, words * sizeof(void*));
  }
  [[nodiscard]] bool hidesRelease() const { return (recognisedSlots >> 2 & 1) != 0; }
  // Null unless it serves the interface.
  [[nodiscard]] InterfaceLink* linkOf(const Interface* served) const {
    InterfaceLink* link = interfaces;
    while (link != nullptr && link->served != served) link = link->next;
    return link;
  }
  // Null unless all its objects are known to be of one class.
  [[nodiscard]] const GUID* soleClass() const {
    return classState == ClassState::Known && !proxy && !ambiguous ? &clsid : nullptr;
  }
};

namespace vtables {

// Whether a session is on.
bool hooking();
// By the address of the vtable or its copy.
Vtable* find(const void* address);
// Null if it is no vtable.
Vtable* obtain(void** slots);

// Notes that it serves an interface. `before` is the shape of the pointer that did, if that has
// served another.
void serve(Vtable& vtable, Interface& served, const Shape* before);
void learnClass(Vtable& vtable, const GUID& clsid);

// Each is false if the calls cannot be traced that way.
bool patchInPlace(Vtable& vtable);
bool swap(Vtable& vtable, void* object);

// Needs no lock.
bool wasRewritten(const Vtable& vtable);
void refresh(Vtable& vtable);
// The target has changed their protection, as it does before and after it rewrites a vtable.
void onProtected(const void* address, size_t bytes);

// Applies new plans. In a new session, also defines the vtables again.
void refreshAll(bool newSession);
void restoreAll();
// True if any was in the range.
bool forget(const void* base, size_t size);

}  // namespace vtables
}  // namespace comtrace
