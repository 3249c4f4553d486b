#include "agent/values/error_support.h"

#include "agent/base/flags.h"
#include "agent/base/memory.h"
#include "agent/objects/liveness.h"
#include "agent/plans/sites.h"
#include "agent/values/com_calls.h"
#include "agent/vtables/vtables.h"

namespace comtrace::values {
namespace {

bool mayPromiseDetails(const Call& call) {
  return call.pointer != nullptr && !call.pointer->proxy && slotOf(call) >= kUnknownSlots &&
         call.plan->role != Role::LateBound && call.plan->result == ResultKind::Hresult;
}

// A vtable that serves unrelated interfaces serves many classes too.
ClassFacts* supportFactsOf(const Call& call, const GUID& iid) {
  return call.pointer->vtable->ambiguous ? nullptr : classFactsOf(call, iid);
}

// The program's own query, when it is declined, answers for all of the class's interfaces.
void noteDeclinedQuery(const Call& call) {
  GUID wanted;
  if (read(reinterpret_cast<const void*>(call.words[1]), wanted) && tellsOfSupport(wanted) &&
      call.hresult() == E_NOINTERFACE) {
    if (ClassFacts* facts = supportFactsOf(call, wanted)) facts->errorSupport = ErrorSupport::No;
  }
}

// A method may drop the last reference with no call that can be seen.
bool mayHaveEndedItself(const Call& call) {
  return call.pointer->vtable->refcountOffset.anySpent(call.self, call.valueState.onesAtEntry());
}

ErrorSupport askForSupport(const Call& call) {
  if (!liveness::isHeld(call) || mayHaveEndedItself(call) ||
      !com_calls::callable(call.self, kUnknownSlots)) {
    return ErrorSupport::NotAsked;
  }
  const com_calls::HeldError held;
  com_calls::Reference<ISupportErrorInfo> support;
  const HRESULT result = com_calls::queryWarily(call.self, IID_ISupportErrorInfo,
                                                reinterpret_cast<void**>(support.out()));
  if (result == com_calls::kNotAsked) return ErrorSupport::Unknowable;
  return support.received(result) && support->InterfaceSupportsErrorInfo(iidOf(call)) == S_OK
             ? ErrorSupport::Yes
             : ErrorSupport::No;
}

}  // namespace

void prepareToAskSupport(Call& call) {
  if (!mayPromiseDetails(call)) return;
  const uint32_t candidates = call.pointer->vtable->refcountOffset.candidates();
  call.valueState.setOnesAtEntry(RefcountOffset::wordsEqualTo(call.self, 1, candidates));
}

ErrorSupport errorSupportOf(Call& call) {
  if (objects::of(call) == nullptr || hasAny(call.leaveFlags, LeaveFlag::Changed))
    return ErrorSupport::NotAsked;
  if (call.plan->role == Role::QueryInterface) noteDeclinedQuery(call);
  if (!mayPromiseDetails(call) || call.valueState.any(ValueState::ErrorSetWithin))
    return ErrorSupport::NotAsked;
  ClassFacts* facts = supportFactsOf(call, iidOf(call));
  if (facts != nullptr && facts->errorSupport != ErrorSupport::NotAsked) return facts->errorSupport;
  const ClassFacts* queried = supportFactsOf(call, IID_ISupportErrorInfo);
  if (queried != nullptr && queried->errorSupport == ErrorSupport::No) return ErrorSupport::No;
  const ErrorSupport answer = askForSupport(call);
  if (facts != nullptr) facts->errorSupport = answer;
  return answer;
}

}  // namespace comtrace::values
