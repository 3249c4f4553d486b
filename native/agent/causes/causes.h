// Gathers the evidence for why a call failed, and has the tracer explain it.
#pragma once

#include "agent/base/compiler.h"
#include "agent/base/writer.h"
#include "agent/causes/answers.h"
#include "agent/objects/objects.h"
#include "agent/thunk/call.h"
#include "agent/transport/threads.h"

namespace comtrace::causes {

// For a method of Role::Ordinary: false if `explain` and `observe` would do nothing.
COMTRACE_INLINE bool mayExplainFailure(const Call& call, HRESULT result) {
  return result == CO_E_NOTINITIALIZED || call.thread->serverFailedIn == call.sequence;
}

// For a query that was refused at `ticks`: false if `explain` would do nothing.
COMTRACE_INLINE bool mayExplainRefusal(const Call& query, const GUID& iid, uint64_t ticks) {
  return query.pointer->proxy || answers::during(query, iid, ticks) == answers::Answered::Yes;
}

// Adds the number of a failure's cause to its error details, if there is one.
void explain(Call& call, Writer& error);

// After any call that failed, and any QueryInterface, recorded or not: each is evidence for
// another.
void observe(Call& call, uint64_t ticks);

}  // namespace comtrace::causes
