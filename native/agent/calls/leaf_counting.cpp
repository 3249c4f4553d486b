// An AddRef or a Release that is not recorded, and is expected neither to end its object nor to
// make a traced call. It needs no frame: only the object's references are followed.
//
// Compiled as calls/direct_calls.cpp is.
#include "agent/base/compiler.h"

#ifdef COMTRACE_DIRECT_THUNKS

#include "agent/calls/familiar_calls.h"
#include "agent/calls/intercept.h"
#include "agent/calls/thunk_choice.h"
#include "agent/objects/lifetimes.h"

namespace comtrace::leaf_counting {
namespace {

using Method = ULONG(void*);

// A tail call, so that the thunk finds the program's own return address.
template <Form kForm>
COMTRACE_INLINE ULONG withFrame(void* self, Stub& stub) {
  return kForm == Form::AddRef ? comtrace_framed_add_ref(self, &stub)
                               : comtrace_framed_release(self, &stub);
}

COMTRACE_OUT_OF_LINE ULONG afterSurprise(Pointer& pointer, uint32_t serial, ULONG count) {
  intercept::finishCounting(pointer, serial, count);
  return count;
}

// Notes in the pointer what would take several steps to find on each call.
COMTRACE_INLINE bool qualify(Pointer& pointer, uint64_t generation) {
  const Vtable& vtable = *pointer.vtable;
  if (vtable.countAt == 0 || vtable.nestsWhenCounted || pointer.firstSlots < kUnknownSlots ||
      vtable.rewritable.load(std::memory_order_relaxed) ||
      !vtable.hasCountOnPageOf(pointer.address.load(std::memory_order_relaxed))) {
    return false;
  }
  const uint32_t flags = pointer.firstBindings[1].plan.load(std::memory_order_acquire)->flags;
  if (hasAny(flags, MethodFlag::Record, MethodFlag::Policy) ||
      flags != pointer.firstBindings[2].plan.load(std::memory_order_acquire)->flags) {
    return false;
  }
  pointer.leafFolded = hasAny(flags, MethodFlag::Folded);
  pointer.leafCountAt = vtable.countAt;
  std::atomic_thread_fence(std::memory_order_release);
  pointer.leafIn = generation;
  return true;
}

template <Form kForm>
COMTRACE_OUT_OF_LINE COMTRACE_FLATTEN ULONG callMethod(void* self, const Stub& stub,
                                                       Pointer& pointer) {
  const uint32_t serial = pointer.serial;
  const ULONG count = reinterpret_cast<Method*>(stub.function)(self);
  if (kForm == Form::AddRef ? *static_cast<void***>(self) != pointer.slots : count == 0)
      [[unlikely]] {
    return afterSurprise(pointer, serial, count);
  }
  if (kForm == Form::AddRef || pointer.serial == serial) [[likely]]
    pointer.object->count.store(count, std::memory_order_relaxed);
  return count;
}

template <Form kForm>
COMTRACE_INLINE ULONG follow(void* self, Stub& stub, const uintptr_t* words) {
  // The first reference and the last are the ones that make other calls.
  constexpr int32_t kLeastCount = kForm == Form::AddRef ? 1 : 2;
  const Teb& teb = Teb::current();
  Thread* thread = threads::current(teb);
  if (!session::isReady(thread, teb)) [[unlikely]]
    return withFrame<kForm>(self, stub);
  CallStack& stack = *thread->callStack;
  const Call* outer = stack.top;
  if (outer != nullptr && !frames::isOpen(*outer, words, teb)) [[unlikely]]
    return withFrame<kForm>(self, stub);
  Pointer* pointer = familiar_calls::unchangedPointer(self, stub, kForm == Form::AddRef ? 1 : 2);
  if (pointer == nullptr) [[unlikely]]
    return withFrame<kForm>(self, stub);
  if (pointer->leafIn != thread->generation) [[unlikely]] {
    if (!qualify(*pointer, thread->generation)) return withFrame<kForm>(self, stub);
  }
  if (load<int32_t>(static_cast<uint8_t*>(self) + pointer->leafCountAt) < kLeastCount) [[unlikely]]
    return withFrame<kForm>(self, stub);

  thread->stream.countCall(pointer->leafFolded);
  stack.sequence++;
  Object& object = *pointer->object;
  if (!lifetimes::isInternal(outer, object)) [[likely]] {
    if (kForm == Form::AddRef) lifetimes::gain(stack, object);
    if (kForm == Form::Release) lifetimes::drop(stack, object);
  }
  return callMethod<kForm>(self, stub, *pointer);
}

}  // namespace
}  // namespace comtrace::leaf_counting

using namespace comtrace;

COMTRACE_FLATTEN ULONG comtrace_follow_add_ref(void* self, Stub* stub, const uintptr_t* words) {
  return leaf_counting::follow<Form::AddRef>(self, *stub, words);
}

COMTRACE_FLATTEN ULONG comtrace_follow_release(void* self, Stub* stub, const uintptr_t* words) {
  return leaf_counting::follow<Form::Release>(self, *stub, words);
}

#endif
