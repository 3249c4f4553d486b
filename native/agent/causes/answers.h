// What objects have lately answered to queries, for a thread whose query through a proxy has
// failed.
#pragma once

#include <windows.h>

#include <atomic>
#include <cstdint>

#include "agent/base/clock.h"
#include "agent/base/compiler.h"
#include "agent/base/flags.h"
#include "agent/base/guid.h"
#include "agent/thunk/call.h"
#include "protocol/records.h"

namespace comtrace::answers {

// An answer is one word: a hash of the IID, whether it was yes, and the low bits of a coarse time.
constexpr uint64_t kYes = 1ULL << 39;
constexpr uint64_t kTimeMask = kYes - 1;
constexpr uint64_t kHashMask = ~(kYes | kTimeMask);

inline std::atomic<uint64_t> latest[256];

inline uint64_t coarse(uint64_t ticks) { return (ticks >> 8) & kTimeMask; }
inline std::atomic<uint64_t>& entryOf(uint64_t hash) { return latest[hash >> 32 & 0xFF]; }

// As a proxy passes a query on to its manager, and a part to its whole.
COMTRACE_INLINE bool isPassedOn(const Call& query) {
  return query.outer != nullptr && query.outer->plan->role == Role::QueryInterface &&
         query.outer->words[2] == query.words[2];
}

// `ticks` is when the query returned, or 0 if the clock was not read.
COMTRACE_INLINE void note(const Call& query, const GUID& iid, bool yes, uint64_t ticks) {
  if (hasAny(query.enterFlags, EnterFlag::Proxy) || isPassedOn(query)) return;
  const uint64_t hash = hashGuid(iid);
  entryOf(hash).store(
      (hash & kHashMask) | (yes ? kYes : 0) | coarse(ticks != 0 ? ticks : readClock()),
      std::memory_order_relaxed);
}

enum class Answered : uint8_t { Unknown, Yes, No };

// Between the call's start and `now`.
COMTRACE_INLINE Answered during(const Call& call, const GUID& iid, uint64_t now) {
  const uint64_t hash = hashGuid(iid);
  const uint64_t answer = entryOf(hash).load(std::memory_order_relaxed);
  const uint64_t began = coarse(call.enterTicks);
  const bool since = ((answer - began) & kTimeMask) <= ((coarse(now) - began) & kTimeMask);
  if (((answer ^ hash) & kHashMask) != 0 || !since) return Answered::Unknown;
  return (answer & kYes) != 0 ? Answered::Yes : Answered::No;
}

}  // namespace comtrace::answers
