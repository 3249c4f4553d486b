// Finds the interface pointers of a call: the one that was called, and those that it carries.
#pragma once

#include "agent/call.h"
#include "agent/objects.h"
#include "agent/stubs.h"

namespace comtrace::follow {

// For a call that the fast path cannot place. Null if the stub was not reached through an object's
// table, as when it lies past the real end of a table of unknown length.
Pointer* called(Call& call, Stub& stub);
// After a QueryInterface that succeeded.
void queried(Call& call);
// The class that a creation function or a factory is asked for.
bool classMadeBy(const Call& call, GUID& clsid);
// The call's stack, captured once. 0 unless stacks are asked for.
uint32_t stackOf(Call& call);

}  // namespace comtrace::follow
