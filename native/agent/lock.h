// A lock for the agent's slow paths. Never call the loader or the target under one, or ask a
// question.
#pragma once

#include <atomic>

namespace comtrace {

class Lock {
 public:
  void acquire() {
    if (held_.exchange(true, std::memory_order_acquire)) wait();
  }
  void release() { held_.store(false, std::memory_order_release); }

 private:
  void wait();
  std::atomic<bool> held_{false};
};

class Locked {
 public:
  explicit Locked(Lock& lock) : lock_(lock) { lock_.acquire(); }
  ~Locked() { lock_.release(); }
  Locked(const Locked&) = delete;
  Locked& operator=(const Locked&) = delete;

 private:
  Lock& lock_;
};

}  // namespace comtrace
