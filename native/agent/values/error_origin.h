// Tells whether the thread's error object belongs to a call. Nothing clears it between calls, so
// one that is merely there may be left from long ago.
#pragma once

#include <windows.h>

#include <oaidl.h>

#include "agent/base/compiler.h"
#include "agent/base/flags.h"
#include "agent/thunk/call.h"
#include "protocol/records.h"

namespace comtrace::values {

constexpr uint16_t kErrorSet = ValueState::ErrorSetHere | ValueState::ErrorSetWithin;

// For a failure that is not late-bound, without stacks: whether captureError would do nothing.
COMTRACE_INLINE bool hasNoErrorDetails(const Call& call, HRESULT result) {
  return result != DISP_E_EXCEPTION && !hasAny(call.enterFlags, EnterFlag::Proxy) &&
         !call.valueState.any(kErrorSet) &&
         (call.outer == nullptr || !call.outer->valueState.any(kErrorSet));
}

// The target has set the thread's error object, or has taken or cleared it (not `present`).
// `object` is null when it is not known.
void noteErrorSet(Thread& thread, const IErrorInfo* object, bool present);

// For a call that failed: false if it is not worth a look at the thread's error object.
bool mayOwnError(Call& call);
// After mayOwnError: whether this, the thread's error object, is the call's.
bool claimError(Call& call, const IErrorInfo* error);

}  // namespace comtrace::values
