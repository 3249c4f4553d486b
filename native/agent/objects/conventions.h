// Finds `this` in whichever convention a method uses, and keeps a signature from being applied to
// arguments that lie elsewhere than it says.
#pragma once

#include "agent/plans/stubs.h"
#include "agent/thunk/call.h"

namespace comtrace::conventions {

// The object's vtable, if it is plain that the stub's method is a standard one and was called on
// it.
void** standardVtable(const void* self, const Stub& stub);
// For a call whose `self` is its first word. Corrects that, and gives its vtable. Null if no
// object's vtable leads to the stub.
void** findSelf(Call& call, Stub& stub);
// What lies where the stub's `this` was last found.
void* usualSelf(const Call& call, const Stub& stub);

// The call's plan, or one with no values and no hooks. Null if that leaves nothing to do.
const MethodPlan* fittingPlan(const Call& call, Stub& stub);

}  // namespace comtrace::conventions
