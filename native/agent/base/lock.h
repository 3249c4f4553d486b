// A spin lock for the agent's slow paths. Never call the loader or the target under one, or ask the
// tracer a question. It is not recursive.
//
// A thread that holds a lock may take only those with a higher number:
//
//   1. objects::lock, which also guards vtables/.
//   2. modules::lock.
//   3. The lock on page protections, which a Patcher may hold until it is destroyed.
//   4. The lock of one store: interfaces, stubs, saved answers, sites, a name table, member names,
//      stacks, unwinding steps, threads or call stacks.
//   5. The lock of the definitions' ring, or that of the agent's heap.
//
// Two other things may be held before them all: the system's loader lock, under which modules/
// hears of loads and unloads, and the session's Change (session/session.cpp).
//
// A thread may wait for room in a ring while it holds a lock, so the tracer must be able to empty
// a ring without any of them.
#pragma once

#include <atomic>

namespace comtrace {

class Lock {
 public:
  void acquire() {
    if (!tryAcquire()) wait();
  }
  bool tryAcquire() { return !held_.exchange(true, std::memory_order_acquire); }
  [[nodiscard]] bool isHeld() const { return held_.load(std::memory_order_relaxed); }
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
