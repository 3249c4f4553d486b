// The work at the entry and the return of any call that is not a plain one.
#pragma once

#include <cstdint>

#include "agent/call.h"

namespace comtrace::capture {

void enter(Call& call);
void leave(Call& call, uint64_t ticks);
// For a call that will never return. With no thread, its session is over and nothing is recorded.
void abandon(Call& call, Thread* thread);

}  // namespace comtrace::capture
