#include "agent/session.h"

#include <cstring>

#include "agent/apartments.h"
#include "agent/children.h"
#include "agent/definitions.h"
#include "agent/functions.h"
#include "agent/hooks/hooks.h"
#include "agent/imports.h"
#include "agent/lifetimes.h"
#include "agent/page_watch.h"
#include "agent/system.h"
#include "agent/tables.h"
#include "agent/values/values.h"

namespace comtrace {
namespace session {
namespace {

// The epoch of the session that is on, or 0.
std::atomic<uint32_t> activeEpoch{0};
std::atomic<uint32_t> appliedGeneration{0};
// Held while hooks go in or out. Its holder asks questions, so ordinary calls never wait for it.
std::atomic<bool> changing{false};

class Change {
 public:
  explicit Change(bool wait) {
    Backoff backoff(0);
    held_ = !changing.exchange(true);
    for (; wait && !held_; held_ = !changing.exchange(true)) backoff.pause();
  }
  ~Change() {
    if (held_) changing = false;
  }
  Change(const Change&) = delete;
  Change& operator=(const Change&) = delete;
  [[nodiscard]] bool held() const { return held_; }

 private:
  bool held_;
};

bool prepareProcess() {
  static bool prepared = false;
  if (prepared) return true;
  if (!startMemory()) return false;
  findSystemFunctions();
  if (!threads::start() || !modules::start()) return false;
  imports::installRedirects();
  apartments::installRedirects();
  page_watch::installRedirects();
  values::installRedirects();
  children::installRedirects();
  prepared = true;
  return true;
}

void unhook() {
  activeEpoch = 0;
  imports::restore();
  const Locked locked(objects::lock);
  tables::restoreAll();
  lifetimes::forgetAll();
}

// A guard that fails closed goes on refusing when its tracer is dead.
bool isOn(uint32_t epoch) {
  return link::listening(epoch) ||
         (shared->state == SessionState::Abandoned && shared->epoch == epoch && hooks::guarding());
}

void coverKnownTable(Thread& thread, const KnownTable& known) {
  GUID iid;
  GUID clsid;
  std::memcpy(&iid, known.iid, sizeof iid);
  std::memcpy(&clsid, known.clsid, sizeof clsid);
  auto** slots = reinterpret_cast<void**>(static_cast<uintptr_t>(known.address));
  Interface* served = interfaces::obtain(thread, iid, slots);
  const Locked locked(objects::lock);
  Table* table = served == nullptr || !modules::contain(slots) ? nullptr : tables::obtain(slots);
  if (table == nullptr) return;
  tables::serve(*table, *served, nullptr);
  if (clsid != GUID_NULL) tables::learnClass(*table, clsid);
  if (tables::patchInPlace(*table)) shared->tablesCovered++;
}

void coverKnownTables(Thread& thread) {
  for (uint32_t received = 0;;) {
    Writer question = beginQuestion(thread);
    question.bytes(&received, sizeof received);
    const Answer answer = ask(thread, Question::KnownTables, question);
    const uint32_t count = answer.size / sizeof(KnownTable);
    // Each may lead to a question of its own, in the same mailbox.
    auto* batch = count == 0 ? nullptr : allocateArray<KnownTable>(count);
    if (batch == nullptr) return;
    std::memcpy(batch, answer.bytes, count * sizeof(KnownTable));
    for (uint32_t i = 0; i < count; i++) coverKnownTable(thread, batch[i]);
    release(batch);
    received += count;
  }
}

ControlResult hook(Thread& thread, uint32_t epoch) {
  if (!definitions::start(epoch) || !threads::join(thread, epoch)) return ControlResult::NoMemory;
  const uint32_t generation = shared->generation;
  plans::restartSites();
  modules::defineAll();
  if (!functions::start(thread) || !interfaces::replan(thread)) return ControlResult::NoAnswer;
  appliedGeneration = generation;
  {
    const Locked locked(objects::lock);
    objects::restartIds();
    tables::refreshAll(true);
    activeEpoch = epoch;
  }
  imports::patchAll();
  if (shared->mode != HookMode::Object) coverKnownTables(thread);
  SessionState offered = SessionState::Offered;
  if (shared->state.compare_exchange_strong(offered, SessionState::Tracing))
    return ControlResult::Done;
  unhook();
  return ControlResult::NoAnswer;
}

// With no thread, only the end of the session is acted on.
void catchUp(Thread* thread, bool wait) {
  const Change change(wait);
  const uint32_t epoch = activeEpoch;
  const uint32_t generation = shared->generation;
  if (!change.held() || epoch == 0) return;
  if (!isOn(epoch)) {
    unhook();
  } else if (thread != nullptr && thread->epoch == epoch && generation != appliedGeneration) {
    if (link::listening(epoch)) interfaces::replan(*thread);
    const Locked locked(objects::lock);
    tables::refreshAll(false);
    appliedGeneration = generation;
  }
}

Thread* admit(Purpose purpose, bool wait) {
  const uint32_t epoch = activeEpoch.load(std::memory_order_acquire);
  const Thread* own = threads::own();
  if (epoch == 0 || (own != nullptr && own->busy)) return nullptr;
  if (!isOn(epoch)) {
    catchUp(nullptr, wait);
    return nullptr;
  }
  Thread* thread = threads::obtain();
  if (thread == nullptr || !threads::join(*thread, epoch)) {
    if (purpose == Purpose::Call) shared->lostCalls++;
    return nullptr;
  }
  thread->busy = true;
  if (shared->generation != appliedGeneration) catchUp(thread, wait);
  thread->generation = appliedGeneration;
  return thread;
}

}  // namespace

Thread* admit(Purpose purpose) { return admit(purpose, false); }

void catchUpAfterHook(Thread& thread) {
  // A tracer in this process may be the very thread that the other one is waiting for.
  if (shared->generation != appliedGeneration) catchUp(&thread, !setting(SettingFlag::InProcess));
}

ControlResult connect() {
  const Change change(true);
  const ControlResult opened = link::open();
  if (opened != ControlResult::Done) return opened;
  const uint32_t epoch = shared->epoch;
  if (epoch == activeEpoch && isOn(epoch)) return ControlResult::Done;
  if (shared->state != SessionState::Offered) return ControlResult::NoSession;
  if (!prepareProcess()) return ControlResult::NoMemory;
  if (activeEpoch != 0) unhook();
  shared->generation++;
  Thread* thread = threads::obtain();
  if (thread == nullptr) return ControlResult::NoMemory;
  thread->busy = true;
  const ControlResult result = hook(*thread, epoch);
  threads::leaveAgent(*thread);
  link::wakeTracer();
  return result;
}

ControlResult update() {
  if (shared == nullptr) return ControlResult::NoSession;
  if (Thread* thread = admit(Purpose::Other, true)) {
    threads::leaveAgent(*thread);
  } else if (const Thread* own = threads::own(); own == nullptr || !own->busy) {
    // Another thread may still be taking the hooks out.
    catchUp(nullptr, true);
  }
  return ControlResult::Done;
}

}  // namespace session

AgentScope::AgentScope() : lastError_(GetLastError()) {
  thread_ = session::admit(session::Purpose::Other);
}

AgentScope::~AgentScope() {
  if (thread_ != nullptr) threads::leaveAgent(*thread_);
  SetLastError(lastError_);
}

TargetScope::TargetScope(const Call& call)
    : thread_(*call.thread), fixedTicks_(thread_.fixedTicks) {
  thread_.fixedTicks = 0;
  thread_.busy = false;
}

TargetScope::~TargetScope() {
  thread_.busy = true;
  thread_.fixedTicks = fixedTicks_;
}

}  // namespace comtrace
