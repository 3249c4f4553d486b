// Puts a call's questions to the tracer's hooks.
#pragma once

#include <cstdint>

#include "agent/hooks/policy.h"
#include "agent/hooks/state.h"
#include "agent/services.h"

namespace comtrace::hooks {

// Waits for as long as the time limits of `hooks` allow.
Answer askHooks(Call& call, const CallState& state, HookPhase phase, ActionSet hooks);
Answer askClassName(Call& call, uint32_t pattern);
void tellUnwound(Call& call, const CallState& state);
void tellEditFailed(Call& call, HRESULT cause);

// Copies the arguments for the question at the return, by when the method may have changed them.
void keepInputs(Call& call, CallState& state);

}  // namespace comtrace::hooks
