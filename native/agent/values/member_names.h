// Names for the DISPIDs of late-bound calls.
#pragma once

#include <windows.h>

#include <oaidl.h>

#include "agent/thunk/call.h"

namespace comtrace::values {

// Role::LateBound, before anything else: the interned name of the member, or 0.
uint32_t memberOf(Call& call);
// Role::NamesMember, after a success.
void learnMembers(const Call& call);
// `name` may be null.
void learnMember(const Call& call, DISPID member, const wchar_t* name);
// Of a named argument; null if it is not known.
const wchar_t* parameterName(Call& call, DISPID member, DISPID parameter);

}  // namespace comtrace::values
