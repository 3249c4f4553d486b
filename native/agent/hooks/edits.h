// Makes the changes that the tracer's hooks ask for.
#pragma once

#include "agent/hooks/state.h"
#include "agent/services.h"

namespace comtrace::hooks {

// `called` tells whether the method's turn is past.
void applyEdits(Call& call, CallState& state, Answer answer, bool called);

// Puts back the argument words that point to replacements, for those who read them later.
void restoreArguments(const CallState& state);
void releaseReplacements(CallState& state);

}  // namespace comtrace::hooks
