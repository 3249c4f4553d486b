// When objects end. A Release that returns 0 ends a block of memory, which is not always the whole
// object, so the references that callers hold are counted too.
#pragma once

#include "agent/base/compiler.h"
#include "agent/objects/objects.h"
#include "agent/thunk/call_stack.h"
#include "agent/vtables/vtables.h"
#include "protocol/records.h"

namespace comtrace::lifetimes {

// What an object does to its own count is no caller's reference.
COMTRACE_INLINE bool isInternal(const Call* outer, const Object& object) {
  const Pointer* pointer = outer == nullptr ? nullptr : outer->pointer;
  return pointer != nullptr && pointer->object == &object &&
         pointer->serial == outer->pointerSerial;
}

COMTRACE_INLINE void gain(const CallStack& stack, Object& object) {
  object.held.add(&stack, 1);
  object.gainedAt.store(stampOf(stack), std::memory_order_relaxed);
}

COMTRACE_INLINE void drop(const CallStack& stack, Object& object) {
  if (object.held.value() > 0) object.held.add(&stack, -1);
}

// A reference was handed out by this call.
COMTRACE_INLINE void onHandedOut(const Call& call, Object& object) {
  constexpr auto kRelaxed = std::memory_order_relaxed;
  if (call.plan->role != Role::QueryInterface) object.history.delivered = true;
  if (happenedDuring(object.seenAt, call)) {
    // Whatever it did while it was being built, the caller has the one reference.
    object.held.add(call.callStack, 1 - object.held.value());
    object.history.firstReferenceSeen = true;
    object.gainedAt.store(stampOf(call), kRelaxed);
  } else if (!happenedDuring(object.gainedAt.load(kRelaxed), call)) {
    gain(*call.callStack, object);
    if (const uint32_t count = object.count.load(kRelaxed)) object.count.store(count + 1, kRelaxed);
  }
}

// Whether counting its references takes no more than the next three functions.
COMTRACE_INLINE bool isPlainlyCounted(const Vtable& vtable) {
  return !vtable.refcountOffset.learning() && !vtable.managed;
}

COMTRACE_INLINE void noteAddRef(const Call& call, Object& object, uint32_t count) {
  if (!isInternal(call.outer, object)) gain(*call.callStack, object);
  object.count.store(count, std::memory_order_relaxed);
}

// Before a Release. Marks the object as ending if this may be its last.
COMTRACE_INLINE void noteRelease(Call& call, Object& object) {
  constexpr auto kRelaxed = std::memory_order_relaxed;
  if (hasAny(object.flags, CreateFlag::Static)) return;
  if (!isInternal(call.outer, object)) drop(*call.callStack, object);
  const uint32_t count = object.count.load(kRelaxed);
  if (count > 1 || (count == 0 && object.held.value() > 0)) [[likely]]
    return;
  Thread* none = nullptr;
  call.ending = object.endingOn.compare_exchange_strong(none, call.thread);
  call.countCandidates = 0;
}

// After a Release that has left `count` references.
COMTRACE_INLINE void noteSurvival(Call& call, Object& object, uint32_t count) {
  if (hasAny(object.flags, CreateFlag::Static)) return;
  object.count.store(count, std::memory_order_relaxed);
  if (!call.ending) [[likely]]
    return;
  object.endingOn.store(nullptr, std::memory_order_release);
  call.ending = false;
}

// These are for any object, and take objects::lock when they must.

void afterAddRef(const Call& call, uint32_t count);
void beforeRelease(Call& call);
void afterRelease(Call& call, uint32_t count);
// For a Release that will not be seen to return.
void abandonRelease(Call& call);

// Waits briefly for another thread's Release that may be the last, to learn whether it was.
void awaitEnding(Thread& thread, const Pointer& pointer);
// With no thread, nothing is recorded.
void onUnloading(Thread* thread, const void* base, size_t size);

// These need the lock.

// Ends the pointer's block, and its object unless another part lives on.
void endBlock(Thread& thread, Pointer& pointer, DestroyReason reason);
// Gives each swapped object its own vtable back, and forgets all.
void forgetAll();

}  // namespace comtrace::lifetimes
