// A session: from a tracer's offer until it detaches or goes silent.
#pragma once

#include "agent/base/compiler.h"
#include "agent/base/teb.h"
#include "agent/transport/channel.h"
#include "agent/transport/threads.h"

namespace comtrace::session {

ControlResult connect();
// Acts on what the tracer has changed. It waits for a thread that is doing so already.
ControlResult update();

// Puts in force what a hook has just added or removed, before its thread makes another call.
void catchUpAfterHook(Thread& thread);

enum class Purpose : uint8_t {
  // If the thread can get no ring, a call is lost, and that is counted.
  Call,
  Other,
};

Thread* admit(Purpose purpose);

// Whether the thread has joined the session as it now is. One that is exiting never has.
COMTRACE_INLINE bool isCurrent(const Thread& thread) {
  return thread.generation == shared->generation.load(std::memory_order_acquire);
}

// Whether it has, on the stack that it runs on, and is not in the agent.
COMTRACE_INLINE bool isReady(const Thread* thread, const Teb& teb) {
  return usually(thread != nullptr) && usually(isCurrent(*thread)) && usually(!thread->busy) &&
         usually(thread->callStack->base == teb.stackBase);
}

// Marks the thread as busy until threads::leaveAgent. Null if it is already, or no session is on.
COMTRACE_INLINE Thread* enterAgent(const Teb& teb, Purpose purpose = Purpose::Other) {
  Thread* thread = threads::current(teb);
  if (!isReady(thread, teb)) [[unlikely]]
    return admit(purpose);
  thread->busy = true;
  return thread;
}

}  // namespace comtrace::session
