// The agent's end of the shared memory: mapping it, waking the tracer and waiting for it.
#pragma once

#include <windows.h>

#include <cstdint>

#include "agent/backoff.h"
#include "protocol/shared_memory.h"

namespace comtrace::link {

// Sets `shared`, once.
ControlResult open();

struct Slot {
  RingControl* control;
  uint8_t* ring;
  uint8_t* mailbox;
};
bool mapSlot(uint32_t index, Slot& slot);

void wakeTracer();
// Whether the tracer of that session still reads.
bool listening(uint32_t epoch);

// One wait for the tracer.
class Wait {
 public:
  explicit Wait(uint32_t epoch);
  // False once the session is over. It ends the session itself if the heartbeat has stopped.
  bool pause();
  [[nodiscard]] uint32_t waitedMs() const { return backoff_.waitedMs(); }

 private:
  Backoff backoff_;
  uint32_t epoch_;
  uint32_t heartbeat_;
  uint32_t heardAtMs_ = 0;
};

}  // namespace comtrace::link
