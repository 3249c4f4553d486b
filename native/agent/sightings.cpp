#include "agent/sightings.h"

#include <algorithm>

#include "agent/definitions.h"
#include "agent/follow.h"
#include "agent/kinship.h"
#include "agent/lifetimes.h"
#include "agent/modules.h"
#include "agent/records.h"
#include "agent/stubs.h"
#include "agent/tables.h"

namespace comtrace::sightings {
namespace {

constexpr uint32_t kRecordsRoom = 1024;

bool sharesUnknown(const Table& left, const Table& right) {
  return left.queryInterface == right.queryInterface || left.release == right.release;
}

// The open creation that an object which nobody has seen yet may be the product of.
const Call* enclosingCreation(const Sighting& sighting) {
  const Call* outer = sighting.call == nullptr ? nullptr : sighting.call->outer;
  return outer != nullptr && outer->plan->role == Role::Creates ? outer : nullptr;
}

// Whether the object that was at this address has ended unseen, and this is another.
bool isReplaced(const Thread& thread, const Pointer& known, const Table& table,
                const Sighting& sighting) {
  const Object& object = *known.object;
  const Thread* endingOn = object.endingOn;
  const bool created = sighting.origin == Origin::Created;
  // A destructor goes through the tables of its bases.
  if (endingOn == &thread && !created) return false;
  if (sighting.call != nullptr && happenedDuring(object.seenAt, *sighting.call)) {
    return &table != known.table && !sharesUnknown(table, *known.table) && !created;
  }
  if (sighting.slots != known.slots) {
    return created || &table == known.table || !sharesUnknown(table, *known.table);
  }
  if (hasAny(object.flags, CreateFlag::Static) || known.slots == table.copy) return false;
  if (endingOn != nullptr) return created || enclosingCreation(sighting) != nullptr;
  const bool unheld = object.held <= 0;
  const CountFinder& finder = table.countFinder;
  if (created) return finder.sure() ? finder.countIsOne(sighting.address) : unheld;
  return sighting.origin == Origin::Returned && sighting.partOf == nullptr && unheld &&
         finder.countIsOne(sighting.address);
}

Shape shapeOf(Table& table, const Sighting& sighting, const Shape* before) {
  if (sighting.served != nullptr) return tables::serve(table, *sighting.served, before);
  if (table.interfaces != nullptr) return table.shape;
  const Table* source = sighting.copiedFrom;
  const Shape inherited = source != nullptr && source->present ? source->shape : Shape{};
  if (inherited.named != nullptr) tables::serve(table, *inherited.named, nullptr);
  if (inherited.unnamed != nullptr) tables::serve(table, *inherited.unnamed, nullptr);
  if (table.interfaces == nullptr) tables::serve(table, *interfaces::unidentified(), nullptr);
  return table.shape;
}

bool hook(Table& table, const Sighting& sighting, bool alone) {
  const bool swapped = sighting.slots == table.copy;
  // An object that is being called has reached a stub as it is.
  const bool called = sighting.served == nullptr;
  if (swapped || (called && (alone || shared->mode == HookMode::Object))) return true;
  if (table.patchedInPlace && !table.unpatchable) return true;
  const bool inPlace = !alone && shared->mode != HookMode::Object;
  if (inPlace && tables::patchInPlace(table)) return true;
  const bool maySwap = !called && (!inPlace || shared->mode == HookMode::Auto);
  if (called || (maySwap && tables::swap(table, sighting.address))) return true;
  definitions::notice(NoticeCode::TableUnhookable, table.slots, 0, sighting.served->iid);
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
Origin originOf(const Table& table, const Sighting& sighting) {
  const bool met = sighting.origin == Origin::Found || sighting.origin == Origin::Passed;
  const Call* creation = met && table.created ? enclosingCreation(sighting) : nullptr;
  if (creation == nullptr) return sighting.origin;
  GUID wanted{};
  const bool classed = follow::classMadeBy(*creation, wanted);
  const bool fits = table.classState == ClassState::Known
                        ? classed && wanted == table.clsid
                        : classed == (table.classState == ClassState::Several);
  return fits ? Origin::Created : sighting.origin;
}

Pointer* addObject(Thread& thread, Table& table, const Shape& shape, const Sighting& sighting,
                   uint32_t stack) {
  Object* object = objects::add(table);
  Pointer* pointer =
      object == nullptr ? nullptr : objects::addPointer(*object, sighting.address, table, shape);
  if (pointer == nullptr) {
    if (object != nullptr) objects::remove(*object);
    definitions::notice(NoticeCode::OutOfMemory, sighting.address);
    return nullptr;
  }
  object->alone = sighting.alone;
  object->flags = bitIf(modules::contain(sighting.address), CreateFlag::Static) |
                  bitIf(sighting.factory, CreateFlag::Factory);
  // Whoever has it holds a reference.
  object->held = 1;
  if (sighting.call != nullptr) object->seenAt = stampOf(*sighting.call);
  if (table.proxy) markProxy(*object);
  if (sighting.clsid != nullptr) {
    setClass(*object, *sighting.clsid, sighting.factory);
  } else if (table.classState == ClassState::Known && !sighting.factory) {
    setClass(*object, table.clsid, false);
  }
  const Interface* first = sighting.served != nullptr ? sighting.served : shape.ownerOf(0);
  records::create(thread, *pointer, originOf(table, sighting),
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
  into.held += std::max(from.held - 1, 0);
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
  if (sighting.origin == Origin::Created) pointer.table->created = true;
  if (sighting.clsid == nullptr) return;
  // One proxy's table serves every class, and one factory's often does.
  if (!sighting.factory && !pointer.proxy) tables::learnClass(*pointer.table, *sighting.clsid);
  const bool isNew = sighting.call != nullptr && happenedDuring(object.seenAt, *sighting.call);
  if (!isNew && hasAny(object.flags, CreateFlag::Class) && !sighting.factory) return;
  if (setClass(object, *sighting.clsid, sighting.factory)) records::identify(thread, object);
}

Object* objectAt(const void* address) {
  const Pointer* pointer = address == nullptr ? nullptr : objects::find(address);
  return objects::isLive(pointer) ? pointer->object : nullptr;
}

// The pointer at the address, once a stale one is out of the way.
Pointer* survivor(Thread& thread, const Table& table, const Sighting& sighting) {
  Pointer* known = objects::find(sighting.address);
  if (known == nullptr) return nullptr;
  if (!objects::isLive(known)) {
    objects::remove(*known, false);
    return nullptr;
  }
  Object& object = *known->object;
  const bool ending = object.endingOn != nullptr;
  if (isReplaced(thread, *known, table, sighting)) {
    lifetimes::endBlock(thread, *known,
                        ending ? DestroyReason::Released : DestroyReason::AddressReused);
    return nullptr;
  }
  // That Release is blocked, and calls must not each wait for it.
  if (ending && object.endingOn != &thread) object.endingOn = nullptr;
  return known;
}

// The table of an object that has changed its class, or of another that has taken its place.
void coverStranger(void** slots) {
  const Locked locked(objects::lock);
  const bool patching = tables::hooking() && shared->mode != HookMode::Object;
  Table* table = patching && modules::contain(slots) ? tables::obtain(slots) : nullptr;
  // A destructor leaves the table of an abstract base, whose slots all hold one function.
  if (table == nullptr || table->queryInterface == table->release) return;
  if (table->interfaces == nullptr) tables::serve(*table, *interfaces::unidentified(), nullptr);
  tables::patchInPlace(*table);
}

}  // namespace

Pointer* admit(Thread& thread, const Sighting& sighting) {
  if (const Pointer* known = objects::find(sighting.address))
    lifetimes::awaitEnding(thread, *known);
  const bool mayBeNew = sighting.partOf == nullptr && sighting.call != nullptr;
  const uint32_t stack = mayBeNew ? follow::stackOf(*sighting.call) : 0;
  thread.stream.prepare(kRecordsRoom);
  const Locked locked(objects::lock);
  if (!tables::hooking() || thread.epoch != definitions::epoch()) return nullptr;
  Table* table = tables::obtain(sighting.slots);
  if (table == nullptr) return nullptr;

  Pointer* pointer = survivor(thread, *table, sighting);
  const bool sameTable = pointer != nullptr && pointer->table == table;
  // A destructor's object must not be given a table that outlives it.
  const bool dying = pointer != nullptr && pointer->object->endingOn == &thread;
  if (dying && (sighting.slots != pointer->slots && shared->mode == HookMode::Object))
    return pointer;
  const Shape shape = sameTable && sighting.served == nullptr
                          ? pointer->shape
                          : shapeOf(*table, sighting, sameTable ? &pointer->shape : nullptr);
  if (!hook(*table, sighting, sighting.alone || (pointer != nullptr && pointer->object->alone)))
    return nullptr;

  Object* whole = objectAt(sighting.partOf);
  if (pointer != nullptr) {
    pointer->table = table;
    pointer->shape = shape;
    pointer->slots = *static_cast<void***>(sighting.address);
  } else {
    Object* kin = kinship::objectAround(sighting.address, *table);
    const bool joins = whole != nullptr && hasAny(whole->flags, CreateFlag::Static) ==
                                               modules::contain(sighting.address);
    if (kin == nullptr && joins) kin = whole;
    pointer = kin == nullptr ? addObject(thread, *table, shape, sighting, stack)
                             : objects::addPointer(*kin, sighting.address, *table, shape);
    if (pointer == nullptr) return nullptr;
  }
  if (whole != nullptr && whole != pointer->object) merge(thread, *whole, *pointer->object);
  if (!pointer->proxy && (table->proxy || hasAny(pointer->object->flags, CreateFlag::Proxy))) {
    markProxy(*pointer->object);
  }
  classify(thread, *pointer, sighting);
  return pointer;
}

void recheck(Call& call) {
  const Pointer& pointer = *call.pointer;
  void** slots = nullptr;
  if (objects::of(call) == nullptr || !read(call.self, slots)) return;
  Table& table = *pointer.table;
  if (slots == pointer.slots) {
    if (!tables::wasRewritten(table)) return;
    const Locked locked(objects::lock);
    if (tables::hooking() && table.present) tables::refresh(table);
    return;
  }
  // Otherwise it may have been freed, and nothing may be written to it.
  void* unknown[kUnknownSlots];
  if (slots == table.slots || pointer.object->endingOn != nullptr || !read(slots, unknown)) return;
  if (stubs::unwrap(unknown[0]) != table.queryInterface &&
      stubs::unwrap(unknown[2]) != table.release) {
    coverStranger(slots);
    return;
  }
  admit(*call.thread,
        {.address = call.self, .slots = slots, .origin = Origin::Found, .copiedFrom = &table});
}

}  // namespace comtrace::sightings
