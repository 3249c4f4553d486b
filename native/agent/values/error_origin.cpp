#include "agent/values/error_origin.h"

#include "agent/services.h"
#include "agent/values/call_state.h"
#include "agent/values/values.h"

namespace comtrace::values {
namespace {

constexpr uintptr_t kErrorSet = CallState::ErrorSetHere | CallState::ErrorSetWithin;

struct ThreadError {
  // The last one seen, only ever compared. Null once the target has taken it.
  const IErrorInfo* object;
  // The failure that it was reported with, or 0.
  HRESULT explains;
};
static_assert(sizeof(ThreadError) <= sizeof(ThreadLocals::values));

ThreadError& errorOf(Thread& thread) {
  return *reinterpret_cast<ThreadError*>(&localsOf(thread).values);
}

// The marks run unbroken from some call outwards.
void disown(Call* call) {
  for (; call != nullptr && CallState(*call).any(kErrorSet); call = call->outer) {
    CallState(*call).clear(kErrorSet);
  }
}

void noteErrorSet(const IErrorInfo* object, bool present) {
  const AgentScope scope;
  if (scope.thread() == nullptr) return;
  errorOf(*scope.thread()) = {object, S_OK};
  Call* call = currentCall(*scope.thread());
  if (!present || call == nullptr) return;
  CallState(*call).clear(CallState::ErrorSetWithin);
  CallState(*call).set(CallState::ErrorSetHere);
  for (call = call->outer; call != nullptr; call = call->outer) {
    CallState state(*call);
    state.clear(CallState::ErrorSetHere);
    state.set(CallState::ErrorSetWithin);
  }
}

HRESULT(WINAPI* realSetErrorInfo)(ULONG, IErrorInfo*);
HRESULT(WINAPI* realGetErrorInfo)(ULONG, IErrorInfo**);
BOOL(WINAPI* realRoOriginateError)(HRESULT, void*);
BOOL(WINAPI* realRoOriginateErrorW)(HRESULT, UINT, const wchar_t*);
BOOL(WINAPI* realRoOriginateLanguageException)(HRESULT, void*, IUnknown*);

HRESULT WINAPI setErrorInfo(ULONG reserved, IErrorInfo* error) {
  const HRESULT result = realSetErrorInfo(reserved, error);
  if (SUCCEEDED(result)) noteErrorSet(error, error != nullptr);
  return result;
}

HRESULT WINAPI getErrorInfo(ULONG reserved, IErrorInfo** error) {
  const HRESULT result = realGetErrorInfo(reserved, error);
  if (result == S_OK) noteErrorSet(nullptr, false);
  return result;
}

// The Windows Runtime's functions set the error object without a call of SetErrorInfo.
BOOL originated(BOOL reported) {
  if (reported != FALSE) noteErrorSet(nullptr, true);
  return reported;
}

BOOL WINAPI roOriginateError(HRESULT error, void* message) {
  return originated(realRoOriginateError(error, message));
}

BOOL WINAPI roOriginateErrorW(HRESULT error, UINT length, const wchar_t* message) {
  return originated(realRoOriginateErrorW(error, length, message));
}

BOOL WINAPI roOriginateLanguageException(HRESULT error, void* message, IUnknown* exception) {
  return originated(realRoOriginateLanguageException(error, message, exception));
}

template <typename Function>
void redirect(const char* name, Function* replacement, Function*& original) {
  redirectImport(name, reinterpret_cast<void*>(replacement), reinterpret_cast<void**>(&original));
}

// COM brings a server's error object back through a proxy, again without SetErrorInfo.
bool cameThroughProxy(const Call& call) {
  return (call.enterFlags & static_cast<uint32_t>(EnterFlag::Proxy)) != 0 &&
         (call.leaveFlags & static_cast<uint32_t>(LeaveFlag::Skipped)) == 0;
}

}  // namespace

bool mayOwnError(Call& call) {
  if (CallState(call).any(kErrorSet)) return true;
  if (call.plan->role == Role::QueryInterface) return false;
  // A newer failure: if the calls around it now fail, an older error is not why.
  disown(call.outer);
  return cameThroughProxy(call);
}

bool claimError(Call& call, const IErrorInfo* error) {
  ThreadError& last = errorOf(*call.thread);
  const CallState state(call);
  if (!state.any(kErrorSet)) {
    if (error == last.object) return false;
    for (Call* outer = call.outer; outer != nullptr; outer = outer->outer) {
      CallState(*outer).set(CallState::ErrorSetWithin);
    }
  } else if (!state.any(CallState::ErrorSetHere) && last.explains != S_OK &&
             last.explains != call.hresult()) {
    // It tells of an inner failure, which this call did not pass on as it was.
    return false;
  }
  last = {error, call.hresult()};
  return true;
}

void installRedirects() {
  redirect("SetErrorInfo", setErrorInfo, realSetErrorInfo);
  redirect("GetErrorInfo", getErrorInfo, realGetErrorInfo);
  redirect("RoOriginateError", roOriginateError, realRoOriginateError);
  redirect("RoOriginateErrorW", roOriginateErrorW, realRoOriginateErrorW);
  redirect("RoOriginateLanguageException", roOriginateLanguageException,
           realRoOriginateLanguageException);
}

}  // namespace comtrace::values
