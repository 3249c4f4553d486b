// The path of nearly every call: one on a known object, by a thread that is ready. Nothing here
// calls the system or the C library, so nothing can change the last error or a vector register, or
// come back into the agent. What needs more takes one of calls/asides.h, or is left to
// calls/intercept.h.
//
// It is compiled once for each Form, so that a call pays only for what its kind of method needs.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/base/peek.h"
#include "agent/base/teb.h"
#include "agent/calls/frames.h"
#include "agent/calls/thunk_choice.h"
#include "agent/objects/objects.h"
#include "agent/plans/stubs.h"
#include "agent/session/session.h"
#include "agent/vtables/vtables.h"

namespace comtrace::familiar_calls {

// What is known of a call before anything has been changed for it.
struct Found {
  Thread* thread;
  CallStack* stack;
  const Call* outer;
  Call* frame;
  Pointer* pointer;
  Binding* binding;
  const MethodPlan* plan;
  // The plan's, read once.
  uint32_t flags;
};

// The pointer that was called, if it is known and nothing about it has changed.
COMTRACE_INLINE Pointer* unchangedPointer(void* self, const Stub& stub, size_t slot) {
  Pointer* pointer = objects::find(self);
  if (pointer == nullptr) [[unlikely]]
    return nullptr;
  if (slot >= kUnknownSlots && slot >= pointer->firstSlots) [[unlikely]] {
    if (slot >= pointer->vtable->count) return nullptr;
  }
  void** slots = pointer->slots;
  if (pointer->object->endingOn.load(std::memory_order_relaxed) != nullptr ||
      *static_cast<void***>(self) != slots || slots[slot] != stub.address) [[unlikely]] {
    return nullptr;
  }
  return pointer;
}

// False unless the call is familiar, and the stack holds `bytes` from `words` on.
template <Form kForm>
COMTRACE_INLINE bool find(const uintptr_t* words, uint32_t bytes, void* self, const Stub& stub,
                          Found& found) {
  const Teb& teb = Teb::current();
  Thread* thread = threads::current(teb);
  const auto first = reinterpret_cast<uintptr_t>(words);
  if (!session::isReady(thread, teb) || first < teb.stackLimit ||
      first + bytes > thread->callStack->base) [[unlikely]] {
    return false;
  }
  CallStack* stack = thread->callStack;
  const uint32_t slot = isOfIUnknown(kForm) ? static_cast<uint32_t>(kForm) : stub.slot;
  Pointer* pointer = unchangedPointer(self, stub, slot);
  if (pointer == nullptr) [[unlikely]]
    return false;
  Binding* binding = nullptr;
  if (slot < pointer->firstSlots) [[likely]] {
    binding = pointer->firstBindings + slot;
  } else {
    const Interface* owner = pointer->shape.ownerOf(slot);
    binding = owner == nullptr ? nullptr : owner->existingBinding(slot);
    if (binding == nullptr) return false;
  }
  Call* frame = stack->first;
  const Call* top = stack->top;
  if (top != nullptr) {
    if (!frames::isOpenAbove(*top, words, stack->base)) [[unlikely]]
      return false;
    frame = top->inner;
  }
  const MethodPlan* plan = binding->plan.load(std::memory_order_acquire);
  found = {thread, stack, top, frame, pointer, binding, plan, plan->flags};
  return frame != nullptr;
}

COMTRACE_INLINE Call& open(const Found& found, Registers& registers, uintptr_t* words, void* self) {
  Call& call = *found.frame;
  call.self = self;
  call.binding = found.binding;
  call.plan = found.plan;
  frames::setPointer(call, *found.pointer);
  frames::prepare(call, *found.thread, *found.stack, registers, words);
  frames::push(call, *found.stack, registers);
  return call;
}

// Whether the call is still the innermost of this thread's, in the session in which it began.
COMTRACE_INLINE bool isOnTop(const Call& call, const Thread& thread) {
  return usually(&Teb::current() == thread.teb) && usually(thread.epoch == call.epoch) &&
         usually(thread.callStack->top == &call);
}

// Whether the method may have changed its object's vtable, or what is in that. For Form::AddRef,
// only after `leave`, which has found the object alive.
template <Form kForm>
COMTRACE_INLINE bool needsRecheck(const Call& call) {
  // After a Release the object may be gone, at any moment.
  if constexpr (kForm == Form::Release) return false;
  const Pointer& pointer = *call.pointer;
  if constexpr (kForm != Form::AddRef) {
    if (pointer.serial != call.pointerSerial || pointer.object == &objects::ended) [[unlikely]]
      return false;
  }
  void* slots = kForm == Form::AddRef ? *static_cast<void**>(call.self) : comtrace_peek(call.self);
  return !usually(slots == pointer.slots) ||
         pointer.vtable->rewritable.load(std::memory_order_relaxed);
}

}  // namespace comtrace::familiar_calls
