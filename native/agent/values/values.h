// Copies a call's values as its capture program says. The core calls all of these with tracing
// off for the thread, and restores the last error itself.
#pragma once

#include "agent/call.h"
#include "agent/writer.h"

namespace comtrace::values {

// For a plan with InputValues or InputInterfaces, and their Output twins. Each follows the
// interfaces that it meets, and cuts values to fit the writer, which has at least 96 KiB of room.
// With no writer the call is not recorded, and only its interfaces matter.
void captureInputs(Call& call, Writer* writer);
void captureOutputs(Call& call, Writer* writer);

// For a recorded call that failed. Writes nothing if the call left no error information. The
// writer has at least 16 KiB of room.
void captureError(Call& call, Writer& writer);

// Role::LateBound, before anything else: the interned name of the member, or 0.
uint32_t memberOf(Call& call);
// Role::NamesMember, after a success.
void learnMembers(Call& call);
// Receives a non-zero word of memberNamesOf when its object ends. Called under a lock.
void forgetObject(uintptr_t memberNames);

void installRedirects();

}  // namespace comtrace::values
