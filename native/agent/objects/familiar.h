// An interface pointer among a call's values that tells the agent nothing new, as most do. Finding
// that out waits for no lock, and makes no call into the system.
#pragma once

#include "agent/base/bytes.h"
#include "agent/base/compiler.h"
#include "agent/base/peek.h"
#include "agent/objects/connections.h"
#include "agent/objects/lifetimes.h"
#include "agent/objects/objects.h"
#include "agent/vtables/vtables.h"

namespace comtrace::familiar {

// Of an object that no caller holds: whether another may have taken its place.
COMTRACE_INLINE bool mayBeNew(const void* address, const Vtable& vtable) {
  if (vtable.refcountOffset.learning()) return true;
  return vtable.countAt != 0 &&
         (!vtable.hasCountOnPageOf(address) ||
          load<LONG>(static_cast<const uint8_t*>(address) + vtable.countAt) == 1);
}

// Whether the call tells nothing of who the object is: not its class or its identity, nor that it
// is a new one.
COMTRACE_INLINE bool isSameObject(const Call& call, const Pointer& known, const GUID& iid,
                                  Flow flow) {
  const Role role = call.plan->role;
  const Object& object = *known.object;
  if (flow == Flow::In) return role != Role::Factory;
  if (role == Role::QueryInterface) {
    const bool tellsIdentity = object.identity == nullptr && isSame(iid, IID_IUnknown);
    return objects::of(call) == &object && !tellsIdentity;
  }
  return role != Role::Creates && role != Role::Factory && !connections::isPoint(&known) &&
         (object.held.value() > 0 ||
          !mayBeNew(known.address.load(std::memory_order_relaxed), *known.vtable));
}

// A new object is called while it is being built, and is taken to serve what others of its class
// do. This notes that it does, if that is all that shapes::afterServing would change.
COMTRACE_INLINE bool confirm(Pointer& pointer, const GUID& iid) {
  if (!objects::lock.tryAcquire()) return false;
  const Vtable& vtable = *pointer.vtable;
  Shape& shape = pointer.shape;
  const bool assumed = shape.shown == nullptr && shape.named != nullptr &&
                       shape.unnamed == nullptr && shape.named == vtable.shape.named &&
                       vtable.shape.unnamed == nullptr && isSame(shape.named->iid, iid) &&
                       vtable.patchedInPlace && !vtable.unpatchable;
  if (assumed) shape.shown = shape.named;
  objects::lock.release();
  return assumed;
}

// Null unless the pointer is known to serve `iid`, and only its count of references can change.
COMTRACE_INLINE Pointer* find(const Call& call, void* address, const GUID& iid, Flow flow) {
  Pointer* known = objects::find(address);
  if (known == nullptr) return nullptr;
  const Object& object = *known->object;
  const Vtable& vtable = *known->vtable;
  if (object.endingOn.load(std::memory_order_relaxed) != nullptr || vtable.managed ||
      comtrace_peek(address) != known->slots || !vtable.isAsLastSeen() ||
      !isSameObject(call, *known, iid, flow)) {
    return nullptr;
  }
  const Interface* shown = known->shape.shown;
  return (shown == nullptr ? confirm(*known, iid) : shown->isOrDerivesFrom(iid)) ? known : nullptr;
}

// For a pointer that `find` gave or that was introduced, once for each time that it was passed or
// handed out.
COMTRACE_INLINE void note(const Call& call, const Pointer& pointer, Flow flow) {
  Object& object = *pointer.object;
  if (flow == Flow::Out) return lifetimes::onHandedOut(call, object);
  // Not stored again, so that threads which share the object do not pass its cache line about.
  if (!object.history.passedIn) object.history.passedIn = true;
}

}  // namespace comtrace::familiar
