// Capture plans, as the tracer gave them, and the bindings that tie each to its method.
#pragma once

#include <windows.h>

#include <atomic>
#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/base/flags.h"
#include "agent/thunk/call.h"
#include "agent/transport/mailbox.h"
#include "protocol/questions.h"

namespace comtrace {

struct Interface;

// One method of one interface, or one function.
struct Binding {
  std::atomic<const MethodPlan*> plan;
  // The session's epoch above the site's number, once that is defined.
  std::atomic<uint64_t> site;
  // Null for a function, whose `slot` is its index in the list of the session `listedIn`.
  const Interface* owner;
  uint32_t slot;
  uint32_t listedIn;
  void* function;
};

namespace plans {

// Whether the agent has anything to do at a call.
inline bool intercepts(const MethodPlan& plan) {
  return usually(hasAny(plan.flags, MethodFlag::Record, MethodFlag::Policy,
                        MethodFlag::InputInterfaces, MethodFlag::OutputInterfaces,
                        MethodFlag::Folded)) ||
         plan.role != Role::Ordinary;
}

// Asks for a plan. The answer is never freed, for open calls use it; equal ones share their memory.
Answer fetch(Thread& thread, Question question, const Writer& written);
// The plan at `at`, which moves past it. Null if the answer ends first.
const MethodPlan* take(const Answer& answer, uint32_t& at);

// Whether this session has had a hook that fails closed, which has to go on refusing calls after
// the tracer has died.
bool guarding();

}  // namespace plans
}  // namespace comtrace
