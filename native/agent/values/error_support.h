// Whether an object promises error details, for `comtrace check`. Few programs ask that themselves.
#pragma once

#include <windows.h>

#include <oaidl.h>

#include "agent/base/compiler.h"
#include "agent/base/guid.h"
#include "agent/thunk/call.h"
#include "agent/values/class_facts.h"

namespace comtrace::values {

// Whether errorSupportOf learns from a query for the interface.
COMTRACE_INLINE bool tellsOfSupport(const GUID& iid) { return isSame(iid, IID_ISupportErrorInfo); }

// On entry, since only then can it be seen what the method does to its object's count.
void prepareToAskSupport(Call& call);
// For a call that failed. It asks each class once for each interface, when that is harmless.
ErrorSupport errorSupportOf(Call& call);

}  // namespace comtrace::values
