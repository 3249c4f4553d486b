// Walks the values of a late-bound call.
#pragma once

#include "agent/base/writer.h"
#include "agent/values/walker.h"

namespace comtrace::values {

// The kind of call goes to `kindWriter` even when the walker writes no values.
void walkInvocation(Walker& walker, Writer* kindWriter);
void walkInvocationOutputs(Walker& walker);

}  // namespace comtrace::values
