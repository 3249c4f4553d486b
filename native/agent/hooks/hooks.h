// Evaluates the policy of a plan with MethodFlag::Policy. The core calls these with tracing off
// for the thread, and restores the last error itself.
#pragma once

#include "agent/call.h"

namespace comtrace::hooks {

// Runs rules and before-hooks ahead of the capture of inputs, and tells whether the filters select
// the call. To skip the method it sets registers->result and LeaveFlag::Skipped.
bool before(Call& call);
// Runs ahead of the capture of outputs, also for a skipped call.
void after(Call& call);
// Takes the place of `after` for a call that was unwound or outlived its session. The call's
// stack may be gone.
void abandon(Call& call);
// For each plan that the tracer sends.
void notePlan(const MethodPlan& plan);
// Whether this session has had a hook that fails closed, which has to go on refusing calls after
// the tracer has died.
bool guarding();

}  // namespace comtrace::hooks
