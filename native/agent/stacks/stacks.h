// Native stacks, for SettingFlag::Stacks.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/stacks/trails.h"
#include "agent/thunk/call.h"
#include "agent/transport/channel.h"

namespace comtrace::stacks {

// The number of the call's stack, which is walked once and defined in this session. It begins at
// the caller and leaves out the agent's frames. 0 unless stacks are asked for. The thunk's frame
// must be live. A walk begins a wait.
uint32_t of(Call& call);

// As `of` if the same native stack has been walked and defined before, or else 0. It calls nothing.
COMTRACE_INLINE uint32_t recall(const Call& call) {
  const Stack* stack = trails::follow(call).stack;
  const bool ready = stack != nullptr && stack->interpreted.by == nullptr &&
                     stack->definedIn.load(std::memory_order_acquire) == shared->epoch + 1;
  return ready ? stack->number : 0;
}

// Drops what was cached about the code of a module that unloads.
void forgetCode(uintptr_t base, size_t size);

}  // namespace comtrace::stacks
