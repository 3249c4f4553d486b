// The open calls on one machine stack: a thread's, or a fiber's, which may move between threads.
#pragma once

#include <cstdint>

#include "agent/thunk/call.h"

namespace comtrace {

struct CallStack {
  uintptr_t base;
  Call* top;
  // The pool: frames are linked by `inner`, and kept for the next call at their depth.
  Call* first;
  uint32_t sequence;
  // The open calls whose enters were recorded in `epoch`.
  uint32_t recordedDepth;
  uint32_t epoch;
  // Not next to `sequence`: one load of both, just after a store to that, stalls the processor.
  uint32_t id;
  // The sum of its waits for comtrace.
  uint64_t waitedTicks;
  // The inputs of deferred calls.
  uint8_t* deferred;
  uint32_t deferredBytes;
  uint32_t deferredCapacity;
  CallStack* next;

  // The frame for the next call. Null when memory is out.
  Call* spare() {
    Call* call = top == nullptr ? first : top->inner;
    return call != nullptr ? call : grow();
  }
  Call* grow();
  bool reserveDeferred(uint32_t bytes);
};

CallStack* callStackAt(uintptr_t base);

// A moment on a call stack, to ask later whether it fell within a call.
inline uint64_t stampOf(const CallStack& stack) {
  return uint64_t{stack.id} << 32 | stack.sequence;
}
inline uint64_t stampOf(const Call& call) { return stampOf(*call.callStack); }

inline bool happenedDuring(uint64_t stamp, const Call& call) {
  return stamp >> 32 == call.callStack->id &&
         static_cast<int32_t>(static_cast<uint32_t>(stamp) - call.sequence) >= 0;
}

}  // namespace comtrace
