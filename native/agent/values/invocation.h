// IDispatch::Invoke and IDispatchEx::InvokeEx, whose real arguments lie in a DISPPARAMS.
#pragma once

#include <windows.h>

#include <oaidl.h>

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/base/flags.h"
#include "agent/thunk/call.h"
#include "agent/values/program.h"

namespace comtrace::values {

// The two methods' parameters under one set of names. Every pointer may be bad.
struct Invocation {
  DISPID member;
  WORD flags;
  const DISPPARAMS* parameters;
  const VARIANT* result;
  const EXCEPINFO* exception;
  const UINT* faultyArgument;
  void* caller;

  // A put ignores pVarResult, so a caller need not have initialised it.
  [[nodiscard]] COMTRACE_INLINE bool givesResult() const {
    return result != nullptr && (flags & (DISPATCH_PROPERTYPUT | DISPATCH_PROPERTYPUTREF)) == 0;
  }
  // InvocationFlag bits.
  [[nodiscard]] COMTRACE_INLINE uint8_t recordedFlags(UINT arguments) const {
    return static_cast<uint8_t>((flags & 0xF) |
                                bitIf(result != nullptr, InvocationFlag::WantsResult) |
                                bitIf(arguments > 0, InvocationFlag::HasArguments));
  }
};

inline Invocation invocationOf(const Call& call, Program program) {
  const bool extended = program->kind == ProgramKind::InvokeEx;
  const uintptr_t* common = call.words + (extended ? 3 : 4);
  return {
      static_cast<DISPID>(call.words[1]),
      static_cast<WORD>(common[0]),
      reinterpret_cast<const DISPPARAMS*>(common[1]),
      reinterpret_cast<const VARIANT*>(common[2]),
      reinterpret_cast<const EXCEPINFO*>(common[3]),
      reinterpret_cast<const UINT*>(extended ? 0 : common[4]),
      reinterpret_cast<void*>(extended ? common[4] : 0),
  };
}

}  // namespace comtrace::values
