// Records the return of a familiar call, or only follows its objects, under the rules of
// familiar_calls.h.
//
// Each `leave` is for a call that isOnTop, with no policy. It is false, having changed nothing that
// matters, if the call needs more: that of Form::Any in place of Form::Numbers, or
// intercept::finishLeave.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/calls/familiar_calls.h"
#include "agent/calls/familiar_values.h"
#include "agent/calls/folding.h"
#include "agent/causes/answers.h"
#include "agent/causes/causes.h"
#include "agent/objects/lifetimes.h"
#include "agent/objects/records.h"
#include "agent/transport/name_table.h"
#include "agent/values/error_origin.h"
#include "agent/values/error_support.h"
#include "agent/values/flat.h"

namespace comtrace::familiar_calls {

COMTRACE_INLINE void commitLeave(const Call& call, Stream& stream, Writer writer) {
  stream.commitQuick(writer);
  call.callStack->recordedDepth--;
}

template <Form kForm>
COMTRACE_INLINE bool leaveCounting(Call& call, Stream& stream, uint32_t count, uint64_t ticks) {
  const Pointer& pointer = *call.pointer;
  Object& object = *pointer.object;
  const bool recorded = usually(isTimed(call.disposition));
  if (pointer.serial != call.pointerSerial || &object == &objects::ended ||
      pointer.vtable->refcountOffset.learning() || (recorded && !stream.isQuickWithAnySettings()))
      [[unlikely]] {
    return false;
  }
  if (count == 0) [[unlikely]] {
    if (kForm == Form::AddRef || !asides::take<asides::endBlock>(call, ticks)) return false;
  } else if constexpr (kForm == Form::AddRef) {
    lifetimes::noteAddRef(call, object, count);
  } else {
    lifetimes::noteSurvival(call, object, count);
  }
  if (!recorded) return true;
  Writer writer = stream.beginQuick();
  if (records::writeLeaveHead(stream, writer, ticks, count, 0, false)) writer.byte(0);
  commitLeave(call, stream, writer);
  return true;
}

COMTRACE_INLINE bool leaveNumbers(Call& call, Stream& stream, const uintptr_t* words,
                                  uint32_t result, uint64_t ticks) {
  if (result != 0 || !isTimed(call.disposition) || !stream.isQuick()) [[unlikely]]
    return false;
  const FlatStep& step = *values::flat::stepsOf(*call.plan, FlatList::WriteOutputs);
  Writer writer = stream.beginQuick();
  if (step.op == FlatOp::Done) {
    records::writeLeaveHead(stream, writer, ticks, 0, 0, false);
  } else {
    const auto out = load<uintptr_t>(reinterpret_cast<const uint8_t*>(words) + step.offset);
    if (!values::flat::isOnStack(call, out, sizeof(uint64_t))) [[unlikely]]
      return false;
    records::writeLeaveHead(stream, writer, ticks, 0, 0, true);
    uint8_t* length = writer.at++;
    values::flat::writeNumber(writer, step, reinterpret_cast<const void*>(out));
    writer.closeShortBlob(length);
  }
  commitLeave(call, stream, writer);
  return true;
}

COMTRACE_INLINE bool isQuickWithStack(const Call& call, const Stream& stream) {
  return call.stack != 0 && stream.isQuickWithStacks();
}

// Whether a recorded failure has no details, and has had its message saved.
COMTRACE_INLINE bool isBareFailure(const Call& call, HRESULT result) {
  return values::hasNoErrorDetails(call, result) && wasMentioned(result);
}

// A script's host makes a few for each of its calls.
COMTRACE_INLINE bool leaveRefused(const Call& call, Stream& stream, const GUID& iid,
                                  const void* left, uint64_t ticks) {
  if (isTimed(call.disposition)) {
    if (!isBareFailure(call, E_NOINTERFACE) || causes::mayExplainRefusal(call, iid, ticks) ||
        (!stream.isQuick() && (!isQuickWithStack(call, stream) || values::tellsOfSupport(iid)))) {
      return false;
    }
    Writer writer = stream.beginQuick();
    records::writeLeaveHead(stream, writer, ticks, static_cast<uint32_t>(E_NOINTERFACE),
                            bitIf(call.stack != 0, LeaveFlag::Stack), true);
    if (call.stack != 0) writer.varint(call.stack);
    uint8_t* length = writer.at++;
    if (has(*call.plan, MethodFlag::OutputValues)) {
      writer.byte(ValueTag::Address);
      writer.varint(reinterpret_cast<uintptr_t>(left));
    }
    writer.closeShortBlob(length);
    commitLeave(call, stream, writer);
  } else if (folding::isUnwritten(&call) && !folding::isKnownProbe(iid)) {
    return false;
  }
  answers::note(call, iid, false, ticks);
  return true;
}

COMTRACE_INLINE bool leaveQuery(Call& call, Stream& stream, uint32_t result, uint64_t ticks) {
  const GUID* iid = askedFor(call);
  void* const* answer = answerOf(call);
  if (iid == nullptr || answer == nullptr) [[unlikely]]
    return false;
  void* given = *answer;
  if (result != 0) {
    return result == static_cast<uint32_t>(E_NOINTERFACE) &&
           leaveRefused(call, stream, *iid, given, ticks);
  }
  const bool recorded = usually(isTimed(call.disposition));
  Followed& followed = call.thread->followed;
  followed.clear();
  if (given == nullptr || (recorded && !stream.isQuickWithAnySettings()) ||
      !values::flat::followPointer(call, given, *iid, Flow::Out) ||
      !knowsFollowed(call, followed, Flow::Out, ticks)) [[unlikely]] {
    return false;
  }
  const Pointer& pointer = *followed.entries[0].pointer;
  if (recorded) {
    Writer writer = stream.beginQuick();
    records::writeLeaveHead(stream, writer, ticks, 0, bits(LeaveFlag::Objects), true);
    writer.byte(1);
    writer.varint(pointer.objectId);
    uint8_t* length = writer.at++;
    if (has(*call.plan, MethodFlag::OutputValues)) {
      const bool identity = isSame(*iid, IID_IUnknown);
      writer.byte(identity ? ValueTag::Identity : ValueTag::Object);
      writer.varint(pointer.objectId);
      if (identity) writer.varint(reinterpret_cast<uintptr_t>(given));
    }
    writer.closeShortBlob(length);
    commitLeave(call, stream, writer);
  }
  familiar::note(call, pointer, Flow::Out);
  answers::note(call, *iid, true, ticks);
  return true;
}

COMTRACE_INLINE bool recordLeave(const Call& call, Stream& stream, FlatList list, uint32_t result,
                                 uint32_t objects, uint64_t ticks) {
  const MethodPlan& plan = *call.plan;
  const Stream::Context before = stream.context();
  Writer writer = stream.beginQuick();
  const uint32_t stack = objects != 0 ? call.stack : 0;
  const uint32_t flags =
      bitIf(stack != 0, LeaveFlag::Stack) | bitIf(objects != 0, LeaveFlag::Objects);
  if (records::writeLeaveHead(stream, writer, ticks, result, flags,
                              has(plan, MethodFlag::OutputValues))) {
    if (stack != 0) writer.varint(stack);
    if (!writeValues(call, values::flat::stepsOf(plan, list), objects, writer)) [[unlikely]] {
      stream.restore(before);
      return false;
    }
  }
  commitLeave(call, stream, writer);
  return true;
}

// For a result that is not 0, and may be an HRESULT.
static COMTRACE_OUT_OF_LINE COMTRACE_FLATTEN bool leaveFailed(const Call& call, HRESULT result,
                                                              uint64_t ticks) {
  const MethodPlan& plan = *call.plan;
  Stream& stream = call.thread->stream;
  if (plan.result != ResultKind::Hresult || SUCCEEDED(result) || plan.role != Role::Ordinary ||
      causes::mayExplainFailure(call, result)) {
    return false;
  }
  if (!isTimed(call.disposition)) return !has(plan, MethodFlag::TellsFailure);
  return stream.isQuick() && isBareFailure(call, result) &&
         recordLeave(call, stream, FlatList::WriteFailure, static_cast<uint32_t>(result), 0, ticks);
}

COMTRACE_INLINE bool leaveAny(Call& call, Stream& stream, uint32_t result, uint64_t ticks) {
  const MethodPlan& plan = *call.plan;
  const uint32_t flags = plan.flags;
  const bool recorded = usually(isTimed(call.disposition));
  if (call.leaveFlags != 0) [[unlikely]]
    return false;
  if (result != 0) [[unlikely]] {
    if (plan.result != ResultKind::Other || plan.role != Role::Ordinary)
      return leaveFailed(call, static_cast<HRESULT>(result), ticks);
    if (setting(SettingFlag::NoValues)) result = 0;
  }
  if (hasAny(flags, recorded ? MethodFlag::ComplexOutputs : MethodFlag::ComplexOutputInterfaces) ||
      (recorded && !stream.isQuick() && !isQuickWithStack(call, stream))) {
    return false;
  }
  if (plan.role != Role::Ordinary &&
      !(plan.role == Role::NamesMember ? asides::take<asides::learnMembers>(call, ticks)
                                       : plan.role == Role::LateBound && !call.pointer->proxy)) {
    return false;
  }
  uint32_t objects = 0;
  if ((hasAny(flags, MethodFlag::OutputInterfaces) &&
       !follow(call, plan, Flow::Out, ticks, objects)) ||
      (recorded && !recordLeave(call, stream, FlatList::WriteOutputs, result, objects, ticks))) {
    return false;
  }
  noteFollowed(call, objects, Flow::Out);
  if (call.stack != 0 && recorded && hasAny(flags, MethodFlag::OutputValues)) [[unlikely]]
    asides::take<asides::leaveWithStack>(call);
  return true;
}

template <Form kForm>
COMTRACE_INLINE bool leave(Call& call, Stream& stream, const uintptr_t* words, uint32_t result,
                           uint64_t ticks) {
  if constexpr (counts(kForm)) return leaveCounting<kForm>(call, stream, result, ticks);
  if constexpr (kForm == Form::Query) return leaveQuery(call, stream, result, ticks);
  if constexpr (kForm == Form::Numbers) return leaveNumbers(call, stream, words, result, ticks);
  return leaveAny(call, stream, result, ticks);
}

}  // namespace comtrace::familiar_calls
