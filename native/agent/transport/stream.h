// A thread's records: where each goes in its ring, and the state that makes them short.
#pragma once

#include <cstdint>

#include "agent/base/clock.h"
#include "agent/base/compiler.h"
#include "agent/base/teb.h"
#include "agent/base/writer.h"
#include "agent/thunk/call_stack.h"
#include "agent/transport/ring.h"

namespace comtrace {

enum class Need : uint8_t {
  // With SettingFlag::DropWhenFull it may be left out.
  Optional,
  // It closes a recorded call, and may use the room that is kept back for that.
  Closing,
};

class Stream {
 public:
  static constexpr uint32_t kQuickRoom = 2048;

  // What the next record is written as a difference from.
  struct Context {
    uint64_t ticks;
    uint64_t object;
  };

  // `staging` has room for a record that would cross the end of the ring.
  void start(const channel::Slot& slot, uint32_t epoch, uint8_t* staging);
  // The next record is another thread's or fiber's.
  void switchTo(DWORD thread, CallStack& callStack);

  // Whether `most` bytes can be written at once, with no Sync first.
  [[nodiscard]] bool hasRoom(uint32_t most) const {
    return static_cast<int32_t>(syncAt_ - ring_.head()) > 0 &&
           static_cast<int32_t>(roomUntil_ - ring_.head()) >= static_cast<int32_t>(most);
  }
  // As hasRoom(kQuickRoom), and also false if the settings ask for more than a familiar call
  // records.
  [[nodiscard]] bool isQuick() const { return usually(ring_.next() < quickUntil_); }
  // The same if stacks are all that they ask for, and otherwise false.
  [[nodiscard]] bool isQuickWithStacks() const { return ring_.next() < quickWithStacksUntil_; }
  [[nodiscard]] bool isQuickWithAnySettings() const { return isQuick() || isQuickWithStacks(); }
  // Only after one of those.
  [[nodiscard]] Writer beginQuick() const { return beginInPlace(kQuickRoom); }
  COMTRACE_INLINE void commitQuick(Writer writer, uint32_t calls = 0) {
    prefetchForWriting(writer.at + kPrefetchedBytes);
    ring_.publishUpTo(writer.at, calls);
  }

  [[nodiscard]] Context context() const { return {ticks_, object_}; }
  // For a record that was begun and will not be committed.
  void restore(const Context& context) {
    ticks_ = context.ticks;
    object_ = context.object;
  }

  // The writer's `at` is null if the record must be left out.
  Writer begin(uint32_t most, Need need) {
    return hasRoom(most) ? beginInPlace(most) : makeRoom(most, need);
  }
  void commit(const Writer& writer);
  // Waits now, so that the next few records need not.
  void prepare(uint32_t bytes);

  // The agent is about to do something slow. From here until endWait, the time is overhead.
  void beginWait() {
    if (waitingSince_ == 0) waitingSince_ = readClock();
  }
  // 0 unless a wait has begun.
  [[nodiscard]] uint64_t waitingSince() const { return waitingSince_; }
  // Call it before the target runs again.
  COMTRACE_INLINE void endWait() {
    if (waitingSince_ != 0) [[unlikely]]
      recordWait(waitingSince_);
  }
  // For a call whose method returned at `ticks`: the time of its leave, which follows any wait.
  uint64_t endWaitAfterReturn(uint64_t ticks) {
    // Calls that a hook's edit made meanwhile have their own times.
    return waitingSince_ == 0 ? ticks : recordWait(ticks > ticks_ ? ticks : ticks_);
  }

  COMTRACE_INLINE void writeTime(Writer& writer, uint64_t ticks) {
    const uint64_t elapsed = ticks - ticks_;
    if (elapsed < 0x4000) [[likely]] {
      // Two bytes even where one would do: a branch on the length could not be predicted.
      const auto both = static_cast<uint16_t>((elapsed + (elapsed & 0x3F80)) | 0x80);
      ticks_ = ticks;
      return writer.copy<sizeof both>(&both);
    }
    // Processors' counters can differ by a little.
    if (static_cast<int64_t>(elapsed) < 0) return writer.byte(0);
    ticks_ = ticks;
    writer.varint(elapsed);
  }
  [[nodiscard]] bool isLastObject(uint64_t object) const { return object == object_; }
  void writeObject(Writer& writer, uint64_t object) {
    writer.signedVarint(static_cast<int64_t>(object - object_));
    object_ = object;
  }
  // For a call that has now been counted twice.
  void uncountCall() { ring_.countCalls(-1); }
  void countCall(bool counts = true) { ring_.countCalls(counts ? 1 : 0); }

 private:
  // The reader, on another core, was the last to touch the lines ahead.
  static constexpr size_t kPrefetchedBytes = 512;

  [[nodiscard]] Writer beginInPlace(uint32_t most) const {
    return {ring_.next(), ring_.next() + most};
  }
  Writer makeRoom(uint32_t most, Need need);
  void publish(uint32_t bytes);
  void writeSync();
  // Gives the time at which it ended, or `since` if it went unrecorded.
  uint64_t recordWait(uint64_t since);

  Ring ring_;
  // Positions in the ring, as its head counts them.
  uint32_t syncAt_;
  uint32_t roomUntil_;
  // Null when nothing may be written quickly.
  const uint8_t* quickUntil_;
  uint64_t ticks_;
  uint64_t object_;
  uint8_t* staging_;
  const uint8_t* quickWithStacksUntil_;
  bool staged_;
  DWORD thread_;
  CallStack* callStack_;
  uint64_t waitingSince_;
};

}  // namespace comtrace
