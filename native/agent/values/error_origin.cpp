#include "agent/values/error_origin.h"

#include "agent/transport/threads.h"
#include "protocol/records.h"

namespace comtrace::values {
namespace {

// The marks run unbroken from some call outwards.
void disown(Call* call) {
  for (; call != nullptr && call->valueState.any(kErrorSet); call = call->outer) {
    call->valueState.clear(kErrorSet);
  }
}

// COM brings a server's error object back through a proxy, again without SetErrorInfo.
bool cameThroughProxy(const Call& call) {
  return (call.enterFlags & static_cast<uint32_t>(EnterFlag::Proxy)) != 0 &&
         (call.leaveFlags & static_cast<uint32_t>(LeaveFlag::Skipped)) == 0;
}

}  // namespace

void noteErrorSet(Thread& thread, const IErrorInfo* object, bool present) {
  thread.error = {object, S_OK};
  Call* call = currentCall(thread);
  if (!present || call == nullptr) return;
  call->valueState.clear(ValueState::ErrorSetWithin);
  call->valueState.set(ValueState::ErrorSetHere);
  for (call = call->outer; call != nullptr; call = call->outer) {
    ValueState& state = call->valueState;
    state.clear(ValueState::ErrorSetHere);
    state.set(ValueState::ErrorSetWithin);
  }
}

bool mayOwnError(Call& call) {
  if (call.valueState.any(kErrorSet)) return true;
  if (call.plan->role == Role::QueryInterface) return false;
  // A newer failure: if the calls around it now fail, an older error is not why.
  disown(call.outer);
  return cameThroughProxy(call);
}

bool claimError(Call& call, const IErrorInfo* error) {
  ThreadError& last = call.thread->error;
  const ValueState& state = call.valueState;
  if (!state.any(kErrorSet)) {
    if (error == last.object) return false;
    for (Call* outer = call.outer; outer != nullptr; outer = outer->outer) {
      outer->valueState.set(ValueState::ErrorSetWithin);
    }
  } else if (!state.any(ValueState::ErrorSetHere) && last.explains != S_OK &&
             last.explains != call.hresult()) {
    // It tells of an inner failure, which this call did not pass on as it was.
    return false;
  }
  last = {error, call.hresult()};
  return true;
}

}  // namespace comtrace::values
