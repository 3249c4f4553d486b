// Steps that may call the system, after which a familiar call goes on its way. Each keeps the last
// error, and is false if the call must instead be finished by intercept.h, which may repeat it.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/plans/stubs.h"
#include "agent/thunk/call.h"
#include "agent/thunk/thunk_abi.h"

namespace comtrace::asides {

// `ticks` is when the method returned. It is 0 before that, or if the clock was not read.

// For the strangers among the thread's `followed`.
bool introduce(Call& call, Flow flow, uint64_t ticks);
// Sets the `member` of a late-bound call.
bool nameMember(Call& call);
// After a look-up that has returned S_OK.
bool learnMembers(Call& call, uint64_t ticks);
// With stacks, for a method that may hand out memory or owe details of its error. The second is for
// a success that has been recorded, so it is not to be repeated and is always true.
bool enterWithStack(Call& call);
bool leaveWithStack(Call& call);
// After a Release that has returned 0.
bool endBlock(Call& call, uint64_t ticks);
// For a call of one of IUnknown's methods, in a direct thunk, that has no frame yet. True if its
// object was not known, and now is.
bool meet(Stub& stub, uintptr_t* words);

// Static, because the files that include this are not all compiled for the same registers.
template <auto& kStep, typename First, typename... Rest>
static COMTRACE_OUT_OF_LINE bool take(First& first, Rest... rest) {
#ifdef COMTRACE_DIRECT_THUNKS
  alignas(16) decltype(Registers::xmm) vectors;
  comtrace_save_vectors(vectors);
  const bool done = kStep(first, rest...);
  comtrace_load_vectors(vectors);
  return done;
#else
  return kStep(first, rest...);
#endif
}

}  // namespace comtrace::asides
