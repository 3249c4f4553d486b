// Finds the interface pointers of a call: the one that was called, and those that it carries.
#pragma once

#include "agent/objects/objects.h"
#include "agent/plans/stubs.h"
#include "agent/thunk/call.h"

namespace comtrace {

// Starts tracing an interface pointer that a call is passed or hands out, and gives its object's
// id: 0 if it is no interface pointer. Only Flow::Out counts it as handed out.
uint64_t followInterface(Call& call, void* pointer, const GUID& iid, Flow flow);

// The two halves of followInterface, for the thread's `followed`. The first may be repeated, and is
// false if a pointer cannot be traced. The second counts the reference and lists the object.
bool introduceStrangers(Call& call, Flow flow);
void account(Call& call, const Pointer& pointer, Flow flow);

// A call on a proxy pumps messages and clears the error object, so the agent makes none.
bool isProxy(const void* interfacePointer);

namespace discover {

// Asks an object for type information about an interface that the tracer does not know. True if
// the tracer was told of it. `code` is the object's own QueryInterface.
using Describer = bool(Thread& thread, void* object, const void* code, const GUID& iid);
// Set once, before the first session.
void describeWith(Describer* describe);

// For a call that the fast path cannot place. Null if the stub was not reached through an object's
// vtable, as when it lies past the real end of a vtable of unknown length.
Pointer* called(Call& call, Stub& stub);
// The same, when the call's `self` and its vtable are known.
Pointer* calledThrough(Call& call, Stub& stub, void** slots);
// After a QueryInterface that succeeded.
void queried(Call& call);

}  // namespace discover
}  // namespace comtrace
