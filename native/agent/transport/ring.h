// The writing end of a ring. A record is published by one store.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/transport/channel.h"
#include "protocol/shared_memory.h"

namespace comtrace {

class Ring {
 public:
  // Empties it for a new session.
  void start(const channel::Slot& slot, uint32_t epoch);

  [[nodiscard]] uint32_t head() const { return headAt(next_); }
  [[nodiscard]] uint32_t free() const {
    return kRingBytes - (head() - control_->tail.load(std::memory_order_acquire));
  }
  [[nodiscard]] uint32_t untilWrap() const { return kRingBytes - head() % kRingBytes; }
  [[nodiscard]] uint8_t* next() const { return next_; }

  // False if the session ended first.
  bool awaitRoom(uint32_t bytes);
  void wakeIfFilling();

  // For bytes written at next().
  void publish(uint32_t bytes) {
    const uint32_t head = this->head() + bytes;
    moveTo(head);
    control_->head.store(head, std::memory_order_release);
  }
  // The same, for bytes that end before the ring does, and hold so many calls.
  void publishUpTo(uint8_t* end, uint32_t calls) {
    RingControl& control = *control_;
    next_ = end;
    control.head.store(headAt(end), std::memory_order_release);
    if (calls != 0) addAlone(control.calls, uint64_t{calls});
  }
  // Adds to the number of calls that the tracer sees without decoding.
  void countCalls(int64_t more) { addAlone(control_->calls, static_cast<uint64_t>(more)); }
  // Writes ahead of the head, around the end if need be, and publishes nothing.
  void copy(uint32_t ahead, const void* source, uint32_t bytes);

 private:
  [[nodiscard]] uint32_t headAt(const uint8_t* place) const {
    return static_cast<uint32_t>(reinterpret_cast<uintptr_t>(place)) + headBias_;
  }
  void moveTo(uint32_t head) {
    next_ = bytes_ + head % kRingBytes;
    headBias_ = head - static_cast<uint32_t>(reinterpret_cast<uintptr_t>(next_));
  }

  uint8_t* bytes_;
  RingControl* control_;
  uint8_t* next_;
  uint32_t headBias_;
  uint32_t wokenAt_;
  uint32_t epoch_;
};

}  // namespace comtrace
