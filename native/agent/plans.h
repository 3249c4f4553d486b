// Capture plans, as the tracer gave them, and the bindings that tie each to its method.
#pragma once

#include <windows.h>

#include <atomic>
#include <cstdint>

#include "agent/call.h"
#include "agent/flags.h"
#include "agent/services.h"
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
  return hasAny(plan.flags, MethodFlag::Record, MethodFlag::Policy, MethodFlag::InputInterfaces,
                MethodFlag::OutputInterfaces) ||
         plan.role != Role::Ordinary;
}

// Asks for a plan. The answer is never freed, for open calls use it; equal ones share their memory.
Answer fetch(Thread& thread, Question question, const Writer& written);
// The plan at `at`, which moves past it. Null if the answer ends first.
const MethodPlan* take(const Answer& answer, uint32_t& at);

void restartSites();
uint32_t defineSite(Binding& binding);

// False if this session has not defined it yet.
inline bool findSite(const Binding& binding, uint32_t epoch, uint32_t& site) {
  const uint64_t both = binding.site.load(std::memory_order_acquire);
  site = static_cast<uint32_t>(both);
  return both >> 32 == epoch;
}

inline uint32_t siteOf(Binding& binding, uint32_t epoch) {
  uint32_t site = 0;
  return findSite(binding, epoch, site) ? site : defineSite(binding);
}

}  // namespace plans
}  // namespace comtrace
