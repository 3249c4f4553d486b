// Objects that no class creates, reached from those that one does.
#pragma once

#include "helper/surveyor.h"

namespace comtrace {

// Reads the object's properties that hold objects, and theirs in turn. It calls no method other
// than those of a few well-known interfaces, which change nothing outside the object.
void surveyParts(Surveyor& surveyor, IUnknown* object);

// Streams, storages, monikers and the like, all in memory or read-only.
void surveySystemObjects(Surveyor& surveyor);

}  // namespace comtrace
