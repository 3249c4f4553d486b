// Reads a method's policy, and tests a call against its clauses.
#pragma once

#include <cstdint>

#include "agent/call.h"
#include "protocol/hooks.h"

namespace comtrace::hooks {

// One bit for each Clause::index.
using ActionSet = uint64_t;

struct Text {
  const wchar_t* characters;
  uint32_t length;
};

inline const Policy& policyFor(const Call& call) {
  return *reinterpret_cast<const Policy*>(policyOf(*call.plan));
}

struct Clauses {
  explicit Clauses(const Policy& policy)
      : first(reinterpret_cast<const Clause*>(&policy + 1)), count(policy.clauseCount) {}
  [[nodiscard]] const Clause* begin() const { return first; }
  [[nodiscard]] const Clause* end() const { return first + count; }

  const Clause* first;
  uint32_t count;
};

inline Text textOf(const Policy& policy, PolicyText text) {
  const auto* start = reinterpret_cast<const uint8_t*>(&policy) + text.offset;
  return {reinterpret_cast<const wchar_t*>(start), text.length};
}

inline bool has(const Clause& clause, ClauseFlag flag) {
  return (clause.flags & static_cast<uint8_t>(flag)) != 0;
}

inline ActionSet bitOf(const Clause& clause) { return ActionSet{1} << clause.index; }

bool conditionsHold(Call& call, const Clause& clause);

inline bool matches(Call& call, const Clause& clause) {
  constexpr auto kConditions =
      static_cast<uint8_t>(ClauseFlag::Slot) | static_cast<uint8_t>(ClauseFlag::Clsid) |
      static_cast<uint8_t>(ClauseFlag::ClassName) | static_cast<uint8_t>(ClauseFlag::Member);
  return (clause.flags & kConditions) == 0 || conditionsHold(call, clause);
}

// Counts a call that a rule matches, and tells whether the rule acts on it.
bool fires(const Clause& rule);

}  // namespace comtrace::hooks
