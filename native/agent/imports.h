// Sends calls of other modules' exports to the agent, by patching the tables that they go through.
// Addresses are matched, not names, so forwarders and API sets need no care.
#pragma once

#include "agent/modules.h"

namespace comtrace::imports {

void installRedirects();
// Patches every module, and those that load until restore().
void patchAll();
void restore();

// These need the modules' lock.
void onLoaded(Module& module);
void onUnloading(Module& module);

}  // namespace comtrace::imports
