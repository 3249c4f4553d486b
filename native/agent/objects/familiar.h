// An interface pointer among a call's values that tells the agent nothing new, as most do. Finding
// that out takes no lock and no call into the system.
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

// Null unless the pointer is known to serve `iid`, and only its count of references can change.
COMTRACE_INLINE Pointer* find(const Call& call, void* address, const GUID& iid, Flow flow) {
  Pointer* known = objects::find(address);
  if (known == nullptr) return nullptr;
  const Object& object = *known->object;
  const Vtable& vtable = *known->vtable;
  const Interface* shown = known->shape.shown;
  if (object.endingOn.load(std::memory_order_relaxed) != nullptr || shown == nullptr ||
      vtable.managed || !shown->isOrDerivesFrom(iid) || comtrace_peek(address) != known->slots ||
      !vtable.isAsLastSeen()) {
    return nullptr;
  }
  const Role role = call.plan->role;
  if (flow == Flow::In) return role != Role::Factory ? known : nullptr;
  if (role == Role::QueryInterface) {
    const bool tellsIdentity = object.identity == nullptr && isSame(iid, IID_IUnknown);
    return objects::of(call) == &object && !tellsIdentity ? known : nullptr;
  }
  const bool plain = role != Role::Creates && role != Role::Factory &&
                     !connections::isPoint(known) &&
                     (object.held.value() > 0 || !mayBeNew(address, vtable));
  return plain ? known : nullptr;
}

// For a pointer that `find` gave or that was introduced, once for each time that it was passed or handed out.
COMTRACE_INLINE void note(const Call& call, const Pointer& pointer, Flow flow) {
  Object& object = *pointer.object;
  if (flow == Flow::Out) return lifetimes::onHandedOut(call, object);
  // Not stored again, so that threads which share the object do not pass its cache line about.
  if (!object.history.passedIn) object.history.passedIn = true;
}

}  // namespace comtrace::familiar
