// Names for the DISPIDs of late-bound calls.
#pragma once

#include <windows.h>

#include <oaidl.h>

#include "agent/call.h"

namespace comtrace::values {

// Of a named argument; null if it is not known.
const wchar_t* parameterName(Call& call, DISPID member, DISPID parameter);

}  // namespace comtrace::values
