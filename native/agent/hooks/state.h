// What a call that matched a hook or a rule keeps until it returns.
#pragma once

#include <cstdint>

#include "agent/call.h"
#include "agent/hooks/policy.h"

namespace comtrace::hooks {

struct Allocation;
struct SavedWords;

struct CallState {
  // Those that a late-bound call matched by its member's name.
  ActionSet matchedByMember;
  // The hooks that are to be asked at the return.
  ActionSet after;
  // Around hooks that were asked on the way in.
  ActionSet around;
  // One of them waits for the return.
  bool resumes;
  uint32_t serial;
  // The arguments as the method got them.
  uint8_t* inputs;
  uint32_t inputBytes;
  // Replaced arguments, and what the caller had passed in their place.
  Allocation* temporaries;
  SavedWords* savedWords;
  // The caller's own, once the call has a copy.
  const void* callerParameters;
};

inline CallState* stateOf(const Call& call) {
  return reinterpret_cast<CallState*>(call.hookState[0]);
}

}  // namespace comtrace::hooks
