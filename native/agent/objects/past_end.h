// Calls through a slot that lies past the end of every interface that the pointer is known to
// serve.
#pragma once

#include "agent/plans/interfaces.h"
#include "agent/plans/stubs.h"
#include "agent/thunk/call.h"

namespace comtrace::past_end {

enum class Caller : uint8_t {
  // The component, calling a private virtual function or a destructor. That is no COM call.
  Component,
  // The program on a class of its own, or Windows, which goes by type information.
  Trusted,
  // Code in another module, which cannot know how long the vtable is.
  Stranger,
};

// Null if the slot is past the end.
Interface* ownerOf(const Pointer& pointer, uint32_t slot);

// For a call that is not yet open. Its `pointer` is null if its object is not known.
Caller callerOf(const Call& call, Stub& stub);
// Whether callerOf has said Component of a call from the same place. It calls nothing.
bool isPrivateAgain(const void* self, const Stub& stub, uintptr_t returnAddress);

}  // namespace comtrace::past_end
