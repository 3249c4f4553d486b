// What the direct thunks call: one function that records a familiar call and calls its method.
//
// This file is compiled alone, with no use of vector registers. So they reach the method and come
// back as they were, even if its signature is wrong, and need saving only around a step aside.
#include "agent/base/compiler.h"

#ifdef COMTRACE_DIRECT_THUNKS

#include <utility>

#include "agent/calls/asides.h"
#include "agent/calls/familiar_calls.h"
#include "agent/calls/familiar_enters.h"
#include "agent/calls/familiar_leaves.h"
#include "agent/calls/intercept.h"
#include "agent/calls/thunk_choice.h"

namespace comtrace::direct_calls {
namespace {

using thunk_choice::kMostWords;

// Four more than most methods have, in case a signature is wrong by a few arguments.
constexpr uint32_t kUsualWords = 8;
static_assert(kMaxNumbersBytes <= kUsualWords * sizeof(uintptr_t));

COMTRACE_OUT_OF_LINE void enterAside(Call& call) {
  comtrace_save_vectors(call.registers->xmm);
  intercept::finishEnter(call);
  comtrace_load_vectors(call.registers->xmm);
}

COMTRACE_OUT_OF_LINE uintptr_t leaveAside(Registers& registers, uintptr_t result, uint64_t ticks) {
  registers.result[0] = result;
  comtrace_save_vectors(registers.xmm);
  intercept::finishLeave(registers, ticks);
  comtrace_load_vectors(registers.xmm);
  return result;
}

COMTRACE_OUT_OF_LINE COMTRACE_FLATTEN uintptr_t recheckAside(Call& call, uintptr_t result) {
  if (comtrace_peek(call.self) != call.pointer->slots || !call.pointer->vtable->isAsLastSeen()) {
    comtrace_save_vectors(call.registers->xmm);
    intercept::recheck(call);
    comtrace_load_vectors(call.registers->xmm);
  }
  frames::pop(call, *call.callStack);
  return result;
}

template <size_t... kIndex>
COMTRACE_INLINE uintptr_t callWith(void* method, const uintptr_t* words,
                                   std::index_sequence<kIndex...> /*indexes*/) {
  return reinterpret_cast<uintptr_t (*)(decltype(uintptr_t{kIndex})...)>(method)(words[kIndex]...);
}

template <Form kForm>
COMTRACE_INLINE uintptr_t callMethod(const Call& call, uintptr_t* words) {
  void* method = registersBelow(words).target;
  if constexpr (counts(kForm)) return callWith(method, words, std::make_index_sequence<1>());
  if (kForm != Form::Any || call.plan->argumentBytes <= kUsualWords * sizeof(uintptr_t))
    return callWith(method, words, std::make_index_sequence<kUsualWords>());
  return callWith(method, words, std::make_index_sequence<kMostWords>());
}

uintptr_t leaveAny(Call& call, uintptr_t* words, uintptr_t result, uint64_t ticks);

template <Form kForm>
COMTRACE_INLINE uintptr_t leave(Call& call, uintptr_t* words, uintptr_t result, uint64_t ticks) {
  if (kForm == Form::Any) registersBelow(words).result[0] = result;
  if (!familiar_calls::leave<kForm>(call, call.thread->stream, words, static_cast<uint32_t>(result),
                                    ticks)) [[unlikely]] {
    return kForm == Form::Numbers ? leaveAny(call, words, result, ticks)
                                  : leaveAside(registersBelow(words), result, ticks);
  }
  if (familiar_calls::needsRecheck<kForm>(call)) [[unlikely]]
    return recheckAside(call, result);
  frames::pop(call, *call.callStack);
  return result;
}

COMTRACE_OUT_OF_LINE COMTRACE_FLATTEN uintptr_t leaveAny(Call& call, uintptr_t* words,
                                                         uintptr_t result, uint64_t ticks) {
  return leave<Form::Any>(call, words, result, ticks);
}

COMTRACE_INLINE uintptr_t decline(uintptr_t* words) {
  registersBelow(words).target = nullptr;
  return 0;
}

template <Form kForm>
COMTRACE_INLINE uintptr_t trace(uintptr_t* words, Stub& stub) {
  Registers& registers = registersBelow(words);
  auto* self = reinterpret_cast<void*>(words[0]);
  familiar_calls::Found found;
  while (!familiar_calls::find<kForm>(words, kMostWords * sizeof(uintptr_t), self, stub, found))
      [[unlikely]] {
    // Nearly every new object is first called by one of IUnknown's methods.
    if (!isOfIUnknown(kForm) || !asides::take<asides::meet>(stub, words)) return decline(words);
  }
  if (kForm == Form::Any && found.frame->depth >= frames::kDeepCalls) [[unlikely]]
    return decline(words);
  if (!thunk_choice::suits<kForm>(*found.plan)) [[unlikely]] {
    thunk_choice::demote(stub);
    return decline(words);
  }
  registers.target = stub.function;
  Call& call = familiar_calls::open(found, registers, words, self);
  if (!familiar_calls::enter<kForm>(call, found, words)) [[unlikely]]
    enterAside(call);

  const uintptr_t result = callMethod<kForm>(call, words);

  uint64_t ticks = 0;
  if (isTimed(call.disposition)) [[likely]]
    ticks = readClock();
  if (call.sequence != static_cast<uint32_t>(registers.cookie) ||
      !familiar_calls::isOnTop(call, *call.thread)) [[unlikely]] {
    return leaveAside(registers, result, ticks);
  }
  return leave<kForm>(call, words, result, ticks);
}

}  // namespace
}  // namespace comtrace::direct_calls

using namespace comtrace;

COMTRACE_FLATTEN uintptr_t comtrace_trace_add_ref(uintptr_t* words, Stub* stub) {
  return direct_calls::trace<Form::AddRef>(words, *stub);
}

COMTRACE_FLATTEN uintptr_t comtrace_trace_release(uintptr_t* words, Stub* stub) {
  return direct_calls::trace<Form::Release>(words, *stub);
}

COMTRACE_FLATTEN uintptr_t comtrace_trace_query(uintptr_t* words, Stub* stub) {
  return direct_calls::trace<Form::Query>(words, *stub);
}

COMTRACE_FLATTEN uintptr_t comtrace_trace_numbers(uintptr_t* words, Stub* stub) {
  return direct_calls::trace<Form::Numbers>(words, *stub);
}

COMTRACE_FLATTEN uintptr_t comtrace_trace_any(uintptr_t* words, Stub* stub) {
  return direct_calls::trace<Form::Any>(words, *stub);
}

#endif
