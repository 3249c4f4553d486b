#include "agent/objects/lifetimes.h"

#include <algorithm>
#include <bit>

#include "agent/base/backoff.h"
#include "agent/objects/managed.h"
#include "agent/objects/records.h"
#include "agent/objects/same_allocation.h"
#include "agent/vtables/vtables.h"

namespace comtrace::lifetimes {
namespace {

constexpr uint32_t kEndingWaitMs = 100;
constexpr uint32_t kEndingSpins = 200;
constexpr uint32_t kRecordsRoom = 512;
constexpr auto kRelaxed = std::memory_order_relaxed;

void learn(Vtable& vtable, uint32_t words, uint32_t count) {
  RefcountOffset& refcount = vtable.refcountOffset;
  refcount.learn(words, count);
  if (!refcount.learning() && refcount.sure() && !vtable.managed)
    vtable.countAt = static_cast<uint8_t>(std::countr_zero(refcount.candidates()) * sizeof(LONG));
}

void learnCount(const Call& call, uint32_t count) {
  Vtable& vtable = *call.pointer->vtable;
  if (!vtable.refcountOffset.learning()) return;
  const bool first = call.plan->role == Role::AddRef && count == 1;
  if (!first && call.callStack->sequence != call.sequence) vtable.nestsWhenCounted = true;
  learn(vtable, RefcountOffset::wordsEqualTo(call.self, count), count);
}

bool isIntact(const Pointer& pointer) {
  void** slots = nullptr;
  return read(pointer.address.load(kRelaxed), slots) && slots == pointer.slots;
}

// A pointer that still leads to its vtable may yet be called, by mistake. A .NET wrapper may
// rightly be: it outlives its last Release, and can be handed out again.
void removePointer(Pointer& pointer, DestroyReason reason) {
  const bool dangles = reason == DestroyReason::Released && !pointer.vtable->managed;
  objects::remove(pointer, dangles && isIntact(pointer));
}

void endObject(Thread* thread, Object& object, DestroyReason reason) {
  if (thread != nullptr) records::destroy(*thread, object, reason);
  while (object.pointers != nullptr) removePointer(*object.pointers, reason);
  objects::remove(object);
}

// Removes the pointers in one block with `first`. True if the object's IUnknown was among them.
bool removeBlock(Pointer& first, DestroyReason reason) {
  Object& object = *first.object;
  constexpr uint32_t kMaxInBlock = 64;
  Pointer* block[kMaxInBlock];
  uint32_t count = 0;
  block[count++] = &first;
  for (uint32_t done = 0; done < count; done++) {
    for (Pointer* other = object.pointers; other != nullptr && count < kMaxInBlock;
         other = other->sibling) {
      const bool listed = std::find(block, block + count, other) != block + count;
      if (!listed && same_allocation::inOneBlock(*block[done], *other)) block[count++] = other;
    }
  }
  const bool hadIdentity = object.identity != nullptr;
  for (uint32_t i = 0; i < count; i++) removePointer(*block[i], reason);
  return hadIdentity && object.identity == nullptr;
}

bool anyIntact(const Object& object) {
  const Pointer* pointer = object.pointers;
  while (pointer != nullptr && !isIntact(*pointer)) pointer = pointer->sibling;
  return pointer != nullptr;
}

bool insideReleaseOf(const Call& call, const Object& object) {
  const Call* outer = call.outer;
  return outer != nullptr && outer->plan->role == Role::Release && objects::of(*outer) == &object;
}

}  // namespace

void afterAddRef(const Call& call, uint32_t count) {
  Object* object = objects::of(call);
  if (object == nullptr) return;
  noteAddRef(call, *object, count);
  learnCount(call, count);
}

void beforeRelease(Call& call) {
  Object* object = objects::of(call);
  if (object == nullptr || hasAny(object->flags, CreateFlag::Static)) return;
  const Vtable& vtable = *call.pointer->vtable;
  if (vtable.managed) managed::beforeRelease(*call.thread, call.self);
  noteRelease(call, *object);
  if (call.ending && vtable.refcountOffset.learning())
    call.countCandidates = RefcountOffset::wordsEqualTo(call.self, 1);
}

void abandonRelease(Call& call) {
  Object* object = call.ending ? objects::of(call) : nullptr;
  if (object != nullptr) object->endingOn.store(nullptr, std::memory_order_release);
  call.ending = false;
}

void afterRelease(Call& call, uint32_t count) {
  Object* object = objects::of(call);
  if (object == nullptr || hasAny(object->flags, CreateFlag::Static)) return;
  if (count != 0) {
    learnCount(call, count);
    return noteSurvival(call, *object, count);
  }
  Thread& thread = *call.thread;
  thread.stream.prepare(kRecordsRoom);
  const Locked locked(objects::lock);
  object = objects::of(call);
  if (object == nullptr) return;
  Vtable& vtable = *call.pointer->vtable;
  if (call.ending && vtable.refcountOffset.learning()) learn(vtable, call.countCandidates, 1);
  abandonRelease(call);
  object->count.store(0, kRelaxed);
  // Inside the object's own Release, it is that one which tells the end.
  const bool nested = insideReleaseOf(call, *object);
  if (nested && same_allocation::inOneBlock(*call.pointer, *call.outer->pointer)) return;
  const bool wasIdentity = removeBlock(*call.pointer, DestroyReason::Released);
  if (nested && object->pointers != nullptr) return;
  if (wasIdentity || object->held.value() <= 0 || !anyIntact(*object)) {
    endObject(&thread, *object, DestroyReason::Released);
  }
}

void awaitEnding(Thread& thread, const Pointer& pointer) {
  if (!objects::isLive(&pointer) || pointer.object->endingOn == nullptr) return;
  thread.stream.beginWait();
  const uint32_t serial = pointer.serial;
  Backoff backoff(kEndingSpins);
  while (objects::isLive(&pointer) && pointer.serial == serial &&
         backoff.waitedMs() < kEndingWaitMs) {
    const Thread* other = pointer.object->endingOn.load(std::memory_order_acquire);
    if (other == nullptr || other == &thread) return;
    backoff.pause();
  }
}

void endBlock(Thread& thread, Pointer& pointer, DestroyReason reason) {
  Object& object = *pointer.object;
  // The address is another's now, so it is not kept even if the vtable is the same.
  const bool whole = pointer.vtable == object.vtable || object.endingOn != nullptr;
  const bool wasIdentity = removeBlock(pointer, DestroyReason::AddressReused);
  if (whole || wasIdentity || !anyIntact(object)) endObject(&thread, object, reason);
}

void onUnloading(Thread* thread, const void* base, size_t size) {
  const auto inModule = [&](const void* address) {
    return reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(base) < size;
  };
  const Locked locked(objects::lock);
  if (!vtables::forget(base, size)) return;
  objects::pointerPool().forEach([&](Pointer& pointer) {
    if (pointer.address == nullptr || (pointer.vtable->present && !inModule(pointer.address)))
      return;
    Object& object = *pointer.object;
    const bool live = objects::isLive(&pointer);
    objects::remove(pointer, false);
    if (live && (object.pointers == nullptr || !object.vtable->present)) {
      endObject(thread, object, DestroyReason::ModuleUnloaded);
    }
  });
}

void forgetAll() {
  objects::pointerPool().forEach([](Pointer& pointer) {
    if (pointer.address == nullptr) return;
    Object& object = *pointer.object;
    const bool live = objects::isLive(&pointer);
    if (live && pointer.slots == pointer.vtable->copy) {
      Patcher().replace(static_cast<void**>(pointer.address.load()), pointer.slots,
                        pointer.vtable->slots);
    }
    objects::remove(pointer, false);
    if (live && object.pointers == nullptr) objects::remove(object);
  });
}

}  // namespace comtrace::lifetimes
