#include "agent/objects/registration.h"

#include <algorithm>

#include "agent/modules/modules.h"
#include "agent/objects/lifetimes.h"
#include "agent/objects/records.h"
#include "agent/objects/same_allocation.h"
#include "agent/plans/stubs.h"
#include "agent/stacks/stacks.h"
#include "agent/transport/channel.h"
#include "agent/transport/definitions.h"
#include "agent/vtables/shapes.h"
#include "agent/vtables/vtables.h"

namespace comtrace::registration {
namespace {

constexpr uint32_t kRecordsRoom = 1024;

bool sharesUnknown(const Vtable& left, const Vtable& right) {
  return left.queryInterface == right.queryInterface || left.release == right.release;
}

// The open creation that an object which nobody has seen yet may be the product of.
const Call* enclosingCreation(const Sighting& sighting) {
  const Call* outer = sighting.call == nullptr ? nullptr : sighting.call->outer;
  return outer != nullptr && outer->plan->role == Role::Creates ? outer : nullptr;
}

// Whether the object that was at this address has ended unseen, and this is another.
bool isReplaced(const Thread& thread, const Pointer& known, const Vtable& vtable,
                const Sighting& sighting) {
  const Object& object = *known.object;
  const Thread* endingOn = object.endingOn;
  const bool created = sighting.origin == Origin::Created;
  // A destructor goes through the vtables of its bases.
  if (endingOn == &thread && !created) return false;
  if (sighting.call != nullptr && happenedDuring(object.seenAt, *sighting.call)) {
    return &vtable != known.vtable && !sharesUnknown(vtable, *known.vtable) && !created;
  }
  if (sighting.slots != known.slots) {
    return created || &vtable == known.vtable || !sharesUnknown(vtable, *known.vtable);
  }
  if (hasAny(object.flags, CreateFlag::Static) || known.slots == vtable.copy) return false;
  if (endingOn != nullptr) return created || enclosingCreation(sighting) != nullptr;
  const bool unheld = object.held.value() <= 0;
  const RefcountOffset& refcount = vtable.refcountOffset;
  if (created) return refcount.sure() ? refcount.countIsOne(sighting.address) : unheld;
  return sighting.origin == Origin::Returned && sighting.partOf == nullptr && unheld &&
         refcount.countIsOne(sighting.address);
}

// Takes back what was assumed of the pointers that have only been called.
void reassume(Vtable& vtable) {
  objects::pointerPool().forEach([&](Pointer& pointer) {
    const bool assumed = pointer.shape.shown == nullptr && !pointer.shape.unnamedShown;
    if (pointer.vtable == &vtable && assumed)
      objects::reshape(pointer, vtable, shapes::assumed(vtable));
  });
}

Shape shapeOf(Vtable& vtable, const Sighting& sighting, const Shape* before) {
  if (sighting.served != nullptr && sighting.served != interfaces::unidentified()) {
    const Interface* was = shapes::assumed(vtable).named;
    const Shape shape = shapes::afterServing(vtable, *sighting.served, before);
    const Interface* now = shapes::assumed(vtable).named;
    if (was != nullptr && (now == nullptr || !now->covers(*was))) reassume(vtable);
    return shape;
  }
  if (before != nullptr) return *before;
  if (vtable.interfaces != nullptr) return shapes::assumed(vtable);
  const Vtable* source = sighting.copiedFrom;
  const Shape inherited = source != nullptr && source->present ? shapes::assumed(*source) : Shape{};
  if (inherited.named != nullptr) vtables::serve(vtable, *inherited.named, nullptr);
  if (inherited.unnamed != nullptr) vtables::serve(vtable, *inherited.unnamed, nullptr);
  if (vtable.interfaces == nullptr) vtables::serve(vtable, *interfaces::unidentified(), nullptr);
  return vtable.shape;
}

bool hook(Vtable& vtable, const Sighting& sighting, bool alone) {
  const bool swapped = sighting.slots == vtable.copy;
  // An object that is being called has reached a stub as it is.
  const bool called = sighting.served == nullptr;
  if (swapped || (called && (alone || shared->mode == HookMode::Object))) return true;
  if (vtable.patchedInPlace && !vtable.unpatchable) return true;
  const bool inPlace = vtable.managed || (!alone && shared->mode != HookMode::Object);
  if (inPlace && vtables::patchInPlace(vtable)) return true;
  const bool maySwap = !called && !vtable.managed && (!inPlace || shared->mode == HookMode::Auto);
  if (called || (maySwap && vtables::swap(vtable, sighting.address))) return true;
  definitions::notice(NoticeCode::VtableUnhookable, vtable.slots, 0, sighting.served->iid);
  return false;
}

void markProxy(Object& object) {
  object.flags |= bits(CreateFlag::Proxy);
  for (Pointer* each = object.pointers; each != nullptr; each = each->sibling) each->proxy = true;
}

// True if that is news.
bool setClass(Object& object, const GUID& clsid, bool factory) {
  const uint32_t flags =
      object.flags | bits(CreateFlag::Class) | bitIf(factory, CreateFlag::Factory);
  const bool changed = flags != object.flags || object.clsid != clsid;
  object.clsid = clsid;
  object.flags = flags;
  return changed;
}

// A class's slots are patched, so its next object is met while it is still being built.
Origin originOf(const Vtable& vtable, const Sighting& sighting) {
  const bool met = sighting.origin == Origin::Found || sighting.origin == Origin::Passed;
  const Call* creation = met && vtable.created ? enclosingCreation(sighting) : nullptr;
  if (creation == nullptr) return sighting.origin;
  GUID wanted{};
  const bool classed = classMadeBy(*creation, wanted);
  const bool fits = vtable.classState == ClassState::Known
                        ? classed && wanted == vtable.clsid
                        : classed == (vtable.classState == ClassState::Several);
  return fits ? Origin::Created : sighting.origin;
}

Pointer* addObject(Thread& thread, Vtable& vtable, const Shape& shape, const Sighting& sighting,
                   uint32_t stack) {
  Object* object = objects::add(vtable);
  Pointer* pointer =
      object == nullptr ? nullptr : objects::addPointer(*object, sighting.address, vtable, shape);
  if (pointer == nullptr) {
    if (object != nullptr) objects::remove(*object);
    definitions::notice(NoticeCode::OutOfMemory, sighting.address);
    return nullptr;
  }
  object->alone = sighting.alone;
  object->flags = bitIf(modules::contain(sighting.address), CreateFlag::Static) |
                  bitIf(sighting.factory, CreateFlag::Factory) |
                  bitIf(vtable.managed, CreateFlag::Managed) |
                  bitIf(vtable.hidesRelease(), CreateFlag::ReleasesUnseen);
  // Whoever has it holds a reference.
  object->held.start(thread.callStack, 1);
  if (sighting.call != nullptr) object->seenAt = stampOf(*sighting.call);
  if (vtable.proxy) markProxy(*object);
  if (sighting.clsid != nullptr) {
    setClass(*object, *sighting.clsid, sighting.factory);
  } else if (vtable.soleClass() != nullptr && !sighting.factory) {
    setClass(*object, vtable.clsid, false);
  }
  const bool named = sighting.served != nullptr && sighting.served != interfaces::unidentified();
  const Interface* first = named ? sighting.served : shape.ownerOf(0);
  records::create(thread, *pointer, originOf(vtable, sighting),
                  first == nullptr ? GUID_NULL : first->iid, stack);
  return pointer;
}

// The older id stays.
void merge(Thread& thread, Object& left, Object& right) {
  // One static tear-off can serve many objects.
  if (hasAny(left.flags ^ right.flags, CreateFlag::Static)) return;
  Object& into = left.id < right.id ? left : right;
  Object& from = left.id < right.id ? right : left;
  records::merge(thread, from, into);
  // Each began with one reference that was taken on trust.
  into.held.add(thread.callStack, std::max(from.held.value() - 1, 0));
  const bool proxy = hasAny(from.flags | into.flags, CreateFlag::Proxy);
  if (hasAny(from.flags & ~into.flags, CreateFlag::Class)) {
    setClass(into, from.clsid, hasAny(from.flags, CreateFlag::Factory));
    records::identify(thread, into);
  }
  objects::merge(from, into);
  if (proxy) markProxy(into);
}

void classify(Thread& thread, Pointer& pointer, const Sighting& sighting) {
  Object& object = *pointer.object;
  if (sighting.identity && object.identity == nullptr) object.identity = &pointer;
  if (sighting.origin == Origin::Created) pointer.vtable->created = true;
  if (sighting.clsid == nullptr) return;
  // One proxy's vtable serves every class, and one factory's often does.
  if (!sighting.factory && !pointer.proxy) vtables::learnClass(*pointer.vtable, *sighting.clsid);
  const bool isNew = sighting.call != nullptr && happenedDuring(object.seenAt, *sighting.call);
  if (!isNew && hasAny(object.flags, CreateFlag::Class) && !sighting.factory) return;
  if (setClass(object, *sighting.clsid, sighting.factory)) records::identify(thread, object);
}

Object* objectAt(const void* address) {
  const Pointer* pointer = address == nullptr ? nullptr : objects::find(address);
  return objects::isLive(pointer) ? pointer->object : nullptr;
}

// The pointer at the address, once a stale one is out of the way.
Pointer* survivor(Thread& thread, const Vtable& vtable, const Sighting& sighting) {
  Pointer* known = objects::find(sighting.address);
  if (known == nullptr) return nullptr;
  if (!objects::isLive(known)) {
    objects::remove(*known, false);
    return nullptr;
  }
  Object& object = *known->object;
  const bool ending = object.endingOn != nullptr;
  if (isReplaced(thread, *known, vtable, sighting)) {
    lifetimes::endBlock(thread, *known,
                        ending ? DestroyReason::Released : DestroyReason::AddressReused);
    return nullptr;
  }
  // That Release is blocked, and calls must not each wait for it.
  if (ending && object.endingOn != &thread) object.endingOn = nullptr;
  return known;
}

// One more object of a class that is hooked takes too little time to be worth reading the clock.
// It needs the lock, without which the vtable's links may be freed.
bool isRoutine(const Sighting& sighting) {
  const Vtable* vtable = vtables::find(sighting.slots);
  const Interface* served = sighting.served;
  return vtable != nullptr && vtable->patchedInPlace && !vtable->managed &&
         (served == nullptr || vtable->linkOf(served) != nullptr);
}

// The vtable of an object that has changed its class, or of another that has taken its place.
void coverStranger(void** slots) {
  const Locked locked(objects::lock);
  const bool patching = vtables::hooking() && shared->mode != HookMode::Object;
  Vtable* vtable = patching && modules::contain(slots) ? vtables::obtain(slots) : nullptr;
  // A destructor leaves the vtable of an abstract base, whose slots all hold one function.
  if (vtable == nullptr || vtable->queryInterface == vtable->release) return;
  if (vtable->interfaces == nullptr) vtables::serve(*vtable, *interfaces::unidentified(), nullptr);
  vtables::patchInPlace(*vtable);
}

}  // namespace

Pointer* admit(Thread& thread, const Sighting& sighting) {
  if (const Pointer* known = objects::find(sighting.address))
    lifetimes::awaitEnding(thread, *known);
  const bool mayBeNew = sighting.partOf == nullptr && sighting.call != nullptr;
  const uint32_t stack = mayBeNew ? stacks::of(*sighting.call) : 0;
  thread.stream.prepare(kRecordsRoom);
  if (objects::lock.isHeld()) thread.stream.beginWait();
  const Locked locked(objects::lock);
  if (!isRoutine(sighting)) thread.stream.beginWait();
  if (!vtables::hooking() || thread.epoch != definitions::epoch()) return nullptr;
  Vtable* vtable = vtables::obtain(sighting.slots);
  if (vtable == nullptr) return nullptr;

  Pointer* pointer = survivor(thread, *vtable, sighting);
  const bool sameVtable = pointer != nullptr && pointer->vtable == vtable;
  // A destructor's object must not be given a vtable that outlives it.
  const bool dying = pointer != nullptr && pointer->object->endingOn == &thread;
  if (dying && (sighting.slots != pointer->slots && shared->mode == HookMode::Object))
    return pointer;
  const Shape shape = shapeOf(*vtable, sighting, sameVtable ? &pointer->shape : nullptr);
  if (!hook(*vtable, sighting, sighting.alone || (pointer != nullptr && pointer->object->alone)))
    return nullptr;

  Object* whole = objectAt(sighting.partOf);
  if (pointer != nullptr) {
    objects::reshape(*pointer, *vtable, shape);
    pointer->slots = *static_cast<void***>(sighting.address);
  } else {
    Object* kin = same_allocation::objectAround(sighting.address, *vtable);
    const bool joins = whole != nullptr && hasAny(whole->flags, CreateFlag::Static) ==
                                               modules::contain(sighting.address);
    if (kin == nullptr && joins) kin = whole;
    pointer = kin == nullptr ? addObject(thread, *vtable, shape, sighting, stack)
                             : objects::addPointer(*kin, sighting.address, *vtable, shape);
    if (pointer == nullptr) return nullptr;
  }
  if (whole != nullptr && whole != pointer->object) merge(thread, *whole, *pointer->object);
  if (!pointer->proxy && (vtable->proxy || hasAny(pointer->object->flags, CreateFlag::Proxy))) {
    markProxy(*pointer->object);
  }
  classify(thread, *pointer, sighting);
  return pointer;
}

void recheck(Call& call) {
  const Pointer& pointer = *call.pointer;
  void** slots = nullptr;
  if (objects::of(call) == nullptr || !read(call.self, slots)) return;
  Vtable& vtable = *pointer.vtable;
  if (slots == pointer.slots) {
    if (!vtables::wasRewritten(vtable)) return;
    const Locked locked(objects::lock);
    if (vtables::hooking() && vtable.present) vtables::refresh(vtable);
    return;
  }
  // Otherwise it may have been freed, and nothing may be written to it.
  void* unknown[kUnknownSlots];
  if (slots == vtable.slots || pointer.object->endingOn != nullptr || !read(slots, unknown)) return;
  if (stubs::unwrap(unknown[0]) != vtable.queryInterface &&
      stubs::unwrap(unknown[2]) != vtable.release) {
    coverStranger(slots);
    return;
  }
  admit(*call.thread,
        {.address = call.self, .slots = slots, .origin = Origin::Found, .copiedFrom = &vtable});
}

}  // namespace comtrace::registration
