// The references to an object that callers were seen to take and not yet drop. Most are taken on
// the stack that first saw it, where counting needs no interlocked instruction.
#pragma once

#include <atomic>
#include <cstdint>

#include "agent/base/compiler.h"

namespace comtrace {

struct CallStack;

class HeldCount {
 public:
  void start(const CallStack* home, int32_t count) {
    home_ = home;
    atHome_.store(count, kRelaxed);
    elsewhere_.store(0, kRelaxed);
  }

  [[nodiscard]] COMTRACE_INLINE int32_t value() const {
    return static_cast<int32_t>(atHome_.load(kRelaxed) + elsewhere_.load(kRelaxed));
  }

  // `stack` is the one that the caller runs on.
  COMTRACE_INLINE void add(const CallStack* stack, int32_t change) {
    if (stack == home_) [[likely]] {
      addAlone(atHome_, static_cast<uint32_t>(change));
    } else {
      elsewhere_.fetch_add(change, kRelaxed);
    }
  }

 private:
  static constexpr auto kRelaxed = std::memory_order_relaxed;

  const CallStack* home_ = nullptr;
  // Unsigned, since one can rise for ever while the other falls.
  std::atomic<uint32_t> atHome_;
  std::atomic<uint32_t> elsewhere_;
};

}  // namespace comtrace
