// Entering an interface pointer in the registry: whose it is, and whether it is new.
#pragma once

#include <windows.h>

#include "agent/objects.h"
#include "protocol/records.h"

namespace comtrace {

struct Sighting {
  void* address;
  // What it points to.
  void** slots;
  // Null for a pointer that was only called.
  Interface* served;
  Origin origin;
  // The call that it was seen in. For Origin::Found, that call is not yet open.
  Call* call;
  // A pointer that is known to belong to the same object.
  void* partOf;
  const GUID* clsid;
  bool factory;
  bool identity;
  bool alone;
  // For a table that is new, and holds stubs copied from this one.
  const Table* copiedFrom;
};

namespace sightings {

// Null if it is no interface pointer or cannot be traced. It takes objects::lock.
Pointer* admit(Thread& thread, const Sighting& sighting);
// After a call, in which the object or its class may have changed the table.
void recheck(Call& call);

}  // namespace sightings
}  // namespace comtrace
