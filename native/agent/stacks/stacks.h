// Native stacks, for SettingFlag::Stacks.
#pragma once

#include <cstdint>

#include "agent/call.h"

namespace comtrace::stacks {

// Walks from the call's caller outwards, leaving out the agent's own frames. Gives the number of
// the interned stack, defined in this session, or 0. The thunk's frame is live: see asm/.
uint32_t capture(const Call& call);
// Drops what was cached about the code of a module that unloads.
void forgetCode(uintptr_t base, size_t size);

}  // namespace comtrace::stacks
