// Which thunk a stub leads to. It is the general one until a call has shown a signature in the
// standard convention, and again whenever a call has one of another form.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/plans/plans.h"
#include "agent/plans/stubs.h"
#include "agent/thunk/thunk_abi.h"

namespace comtrace {

// Query and Numbers have a MethodFlag of their name. IUnknown's three are numbered as their slots.
enum class Form : uint8_t { Query, AddRef, Release, Numbers, Any };

constexpr bool counts(Form form) { return form == Form::AddRef || form == Form::Release; }

constexpr bool isOfIUnknown(Form form) { return counts(form) || form == Form::Query; }

COMTRACE_INLINE Form formOf(const MethodPlan& plan) {
  if (has(plan, MethodFlag::Numbers)) return Form::Numbers;
  if (has(plan, MethodFlag::Query)) return Form::Query;
  if (plan.result != ResultKind::Count) return Form::Any;
  return plan.role == Role::AddRef ? Form::AddRef : Form::Release;
}

namespace thunk_choice {

// The most argument words that a direct thunk passes on.
constexpr uint32_t kMostWords = 16;

// Whether a call can go on through the direct thunk of a form.
template <Form kForm>
COMTRACE_INLINE bool suits(const MethodPlan& plan) {
  constexpr uint32_t kNever = bits(MethodFlag::Policy, MethodFlag::UnknownArguments);
  constexpr uint32_t kNumbers = bits(MethodFlag::Numbers, MethodFlag::Record);
  if constexpr (kForm == Form::Numbers) return (plan.flags & (kNever | kNumbers)) == kNumbers;
  constexpr uint32_t kQuery = bits(MethodFlag::Query);
  if constexpr (kForm == Form::Query) return (plan.flags & (kNever | kQuery)) == kQuery;
  if ((plan.flags & kNever) != 0) return false;
  if constexpr (counts(kForm)) return plan.result == ResultKind::Count;
  return usually(plan.argumentBytes <= kMostWords * sizeof(uintptr_t)) && plans::intercepts(plan);
}

// For a familiar call that came through the general thunk.
COMTRACE_INLINE void promote([[maybe_unused]] Stub& stub, [[maybe_unused]] const MethodPlan& plan) {
#ifdef COMTRACE_DIRECT_THUNKS
  if (!suits<Form::Any>(plan)) return;
  Thunk* thunk = suits<Form::Numbers>(plan) ? comtrace_thunk_numbers : comtrace_thunk_any;
  if (formOf(plan) == Form::Query) thunk = comtrace_thunk_query;
  const bool recorded = has(plan, MethodFlag::Record);
  if (formOf(plan) == Form::AddRef)
    thunk = recorded ? comtrace_thunk_add_ref : comtrace_leaf_add_ref;
  if (formOf(plan) == Form::Release)
    thunk = recorded ? comtrace_thunk_release : comtrace_leaf_release;
  stub.thunk.store(thunk, std::memory_order_relaxed);
#endif
}

COMTRACE_INLINE void demote(Stub& stub) {
  if (stub.thunk.load(std::memory_order_relaxed) != comtrace_thunk)
    stub.thunk.store(comtrace_thunk, std::memory_order_relaxed);
}

}  // namespace thunk_choice
}  // namespace comtrace
