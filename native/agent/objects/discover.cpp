#include "agent/objects/discover.h"

#include <unknwn.h>

#include "agent/base/compiler.h"
#include "agent/base/teb.h"
#include "agent/objects/connections.h"
#include "agent/objects/conventions.h"
#include "agent/objects/familiar.h"
#include "agent/objects/lifetimes.h"
#include "agent/objects/liveness.h"
#include "agent/objects/managed.h"
#include "agent/objects/past_end.h"
#include "agent/objects/registration.h"
#include "agent/thunk/arguments.h"
#include "agent/transport/threads.h"
#include "agent/vtables/inspect.h"
#include "agent/vtables/shapes.h"
#include "agent/vtables/vtables.h"
#include "protocol/records.h"

namespace comtrace {
namespace {

discover::Describer* describer = nullptr;

void* word(const Call& call, uint32_t index) { return reinterpret_cast<void*>(call.words[index]); }

// Another hook has just taken the slot, and has passed the call on to the stub that was there.
Pointer* chainedTo(Call& call, const Stub& stub) {
  call.self = conventions::usualSelf(call, stub);
  Pointer* known = objects::find(call.self);
  if (!objects::isLive(known) || !known->vtable->rewritable) return nullptr;
  const Vtable& vtable = *known->vtable;
  const bool wasThere =
      stub.slot < vtable.seenCount && vtable.seen[stub.slot] == stubs::addressOf(stub);
  return wasThere ? known : nullptr;
}

// A new object at the address has a count again, unless it is one that begins at 0 and is now
// getting its first reference.
bool isCalledAfterItsEnd(const Pointer& pointer, void** slots, const Stub& stub) {
  if (slots != pointer.slots) return false;
  if (slots == pointer.vtable->copy) return true;
  return stub.slot > 1 && pointer.vtable->refcountOffset.countIsSpent(pointer.address);
}

// A part's QueryInterface passes the very same arguments on to the whole.
void* delegator(const Call& call, const Stub& stub) {
  const Call* outer = call.outer;
  const auto isPassedOn = [&](uint32_t index) {
    return word(*outer, index) == arguments::word(*call.registers, call.words, index);
  };
  const bool passesOn = stub.slot == 0 && outer != nullptr &&
                        outer->plan->role == Role::QueryInterface && isPassedOn(1) && isPassedOn(2);
  return passesOn ? outer->self : nullptr;
}

// True if nothing but the count of references can change.
bool isUnchanged(const Pointer* known, const Sighting& sighting) {
  if (!objects::isLive(known) || known->slots != sighting.slots) return false;
  const Object& object = *known->object;
  const bool named = sighting.served != interfaces::unidentified();
  if ((named && shapes::isNews(known->shape, *sighting.served)) || object.endingOn != nullptr)
    return false;
  if (known->vtable->rewritable && vtables::wasRewritten(*known->vtable)) return false;
  if (sighting.origin == Origin::Created || sighting.clsid != nullptr) return false;
  if (sighting.identity && object.identity == nullptr) return false;
  if (sighting.partOf != nullptr) return objects::of(*sighting.call) == &object;
  return sighting.origin == Origin::Passed || object.held.value() > 0;
}

void describeByRole(Sighting& sighting, Flow flow, GUID& clsid) {
  const Call& call = *sighting.call;
  const MethodPlan& plan = *call.plan;
  if (plan.role == Role::QueryInterface && flow == Flow::Out) {
    sighting.partOf = call.self;
    sighting.identity = sighting.served->iid == IID_IUnknown;
  } else if (plan.role == Role::Factory) {
    sighting.factory = true;
    if (classMadeBy(call, clsid)) sighting.clsid = &clsid;
  } else if (plan.role == Role::Creates && flow == Flow::Out) {
    sighting.origin = Origin::Created;
    sighting.partOf = plan.outerWord == kNoWord ? nullptr : word(call, plan.outerWord);
    if (sighting.partOf != nullptr) return;
    sighting.identity = sighting.served->iid == IID_IUnknown;
    if (classMadeBy(call, clsid)) sighting.clsid = &clsid;
  }
}

// An object may have type information for an interface that the tracer has none for.
void describe(Thread& thread, const Sighting& sighting) {
  Interface& served = *sighting.served;
  if (served.describedIn == thread.epoch ||
      !liveness::isWholeWhenHandedOut(*sighting.call, sighting.address) ||
      served.describedIn.exchange(thread.epoch) == thread.epoch)
    return;
  if (describer(thread, sighting.address, stubs::unwrap(sighting.slots[0]), served.iid)) {
    interfaces::replan(thread, served);
  }
}

// An outer object's reference to its inner one is no caller's.
bool isAggregating(const Call& call, Flow flow) {
  const MethodPlan& plan = *call.plan;
  return plan.role == Role::Creates && flow == Flow::Out && plan.outerWord != kNoWord &&
         word(call, plan.outerWord) != nullptr;
}

// Learns all that a pointer among a call's values tells, but counts no reference. So it may be done
// twice for one call. Null if it is no interface pointer, or cannot be traced.
const Pointer* introduce(Call& call, void* pointer, const GUID& iid, Flow flow) {
  Sighting sighting{.address = pointer, .call = &call};
  if (pointer == nullptr || !read(pointer, sighting.slots)) return nullptr;
  if (vtables::find(sighting.slots) == nullptr && !inspect::isVtable(sighting.slots))
    return nullptr;
  // IID_NULL asks for whichever interface was marshalled, and a proxy's vtable names that.
  const GUID served = isSame(iid, GUID{}) ? inspect::proxiedInterface(sighting.slots) : iid;
  sighting.served = interfaces::obtain(*call.thread, served, sighting.slots);
  if (sighting.served == nullptr) return nullptr;
  if (flow == Flow::Out && sighting.served->unnamed() && served != GUID_NULL)
    describe(*call.thread, sighting);
  sighting.origin = flow == Flow::In ? Origin::Passed : Origin::Returned;
  const Object* self = objects::of(call);
  sighting.alone = self != nullptr && self->alone;
  GUID clsid{};
  describeByRole(sighting, flow, clsid);

  const Pointer* known = objects::find(pointer);
  const bool unchanged = isUnchanged(known, sighting);
  if (!unchanged) known = registration::admit(*call.thread, sighting);
  // A query on an aggregated wrapper would go to the outer object, which is still being built.
  if (known == nullptr || isAggregating(call, flow)) return known;
  if (known->vtable->managed) {
    // One that has only been called may have been reached through its base class's vtable.
    const History& history = known->object->history;
    if (!unchanged || !(history.passedIn || history.delivered))
      managed::explore(*call.thread, pointer);
    if (flow == Flow::In) connections::onPassed(call, pointer);
  }
  if (flow == Flow::In || !objects::isLive(known)) return known;
  connections::onHandedOut(call, *known);
  Object& object = *known->object;
  object.history.madeAsItsClass |= sighting.origin == Origin::Created &&
                                   sighting.clsid != nullptr &&
                                   hasAny(object.flags, CreateFlag::Class) && clsid == object.clsid;
  return known;
}

// Puts an object on the list of the call's record, if that is of the same flow.
void listObject(Call& call, uint64_t id, Flow flow) {
  Thread& thread = *call.thread;
  if (flow != thread.listing) return;
  if (thread.objectCount < kMaxListedObjects) {
    thread.scratch->objects[thread.objectCount++] = id;
  } else {
    call.leaveFlags |= bits(LeaveFlag::ValuesLost);
  }
}

}  // namespace

bool introduceStrangers(Call& call, Flow flow) {
  for (Followed::Entry& entry : call.thread->followed) {
    if (entry.pointer == nullptr) entry.pointer = introduce(call, entry.address, *entry.iid, flow);
    if (entry.pointer == nullptr) return false;
  }
  return true;
}

void account(Call& call, const Pointer& pointer, Flow flow) {
  if (isAggregating(call, flow)) return;
  if (objects::isLive(&pointer)) familiar::note(call, pointer, flow);
  listObject(call, pointer.objectId, flow);
}

uint64_t followInterface(Call& call, void* pointer, const GUID& iid, Flow flow) {
  const Pointer* known = familiar::find(call, pointer, iid, flow);
  if (known == nullptr) known = introduce(call, pointer, iid, flow);
  if (known == nullptr) return 0;
  account(call, *known, flow);
  return known->objectId;
}

bool isProxy(const void* interfacePointer) {
  void** slots = nullptr;
  if (!read(interfacePointer, slots)) return false;
  const Pointer* known = objects::find(interfacePointer);
  if (objects::isLive(known) && known->slots == slots) return known->proxy;
  const Vtable* vtable = vtables::find(slots);
  if (vtable != nullptr) return vtable->proxy;
  return inspect::isVtable(slots) && inspect::isProxy(slots, nullptr);
}

namespace discover {

void describeWith(Describer* describe) { describer = describe; }

Pointer* called(Call& call, Stub& stub) {
  void** slots = conventions::findSelf(call, stub);
  return slots == nullptr ? chainedTo(call, stub) : calledThrough(call, stub, slots);
}

Pointer* calledThrough(Call& call, Stub& stub, void** slots) {
  Pointer* known = objects::find(call.self);
  if (objects::isLive(known)) {
    const Thread* endingOn = known->object->endingOn;
    if (known->slots == slots && (endingOn == nullptr || endingOn == call.thread)) return known;
  } else if (known != nullptr && isCalledAfterItsEnd(*known, slots, stub)) {
    return known;
  }
  // A private virtual function is no reason to begin tracing an object.
  const Vtable* vtable = vtables::find(slots);
  if (vtable != nullptr && stub.slot >= vtable->declared &&
      past_end::callerOf(call, stub) == past_end::Caller::Component) {
    return nullptr;
  }
  return registration::admit(*call.thread, {.address = call.self,
                                            .slots = slots,
                                            .origin = Origin::Found,
                                            .call = &call,
                                            .partOf = delegator(call, stub),
                                            .copiedFrom = stub.vtable});
}

void queried(Call& call) {
  GUID iid;
  void* pointer = nullptr;
  if (read(word(call, 1), iid) && read(word(call, 2), pointer))
    followInterface(call, pointer, iid, Flow::Out);
}

}  // namespace discover
}  // namespace comtrace
