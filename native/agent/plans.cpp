#include "agent/plans.h"

#include <cstring>

#include "agent/definitions.h"
#include "agent/hooks/hooks.h"
#include "agent/index.h"
#include "agent/interfaces.h"
#include "agent/lock.h"
#include "agent/memory.h"
#include "agent/threads.h"

namespace comtrace {
namespace plans {
namespace {

// A tracer in the same process may be waiting for the very thread that asks.
constexpr uint32_t kInProcessTimeoutMs = 1000;

struct alignas(8) SavedAnswer {
  SavedAnswer* next;
  uint32_t size;

  uint8_t* bytes() { return reinterpret_cast<uint8_t*>(this + 1); }
};

Index<SavedAnswer, 1024> savedAnswers;
Lock answerLock;
Lock siteLock;
uint32_t nextSite = 0;

Answer save(const Answer& answer) {
  const uint32_t hash = hashBytes(answer.bytes, answer.size);
  const Locked locked(answerLock);
  SavedAnswer* saved = savedAnswers.find(hash, [&](SavedAnswer& other) {
    return other.size == answer.size && std::memcmp(other.bytes(), answer.bytes, answer.size) == 0;
  });
  if (saved == nullptr) {
    saved = static_cast<SavedAnswer*>(allocate(sizeof(SavedAnswer) + answer.size));
    if (saved == nullptr) return {};
    saved->size = answer.size;
    std::memcpy(saved->bytes(), answer.bytes, answer.size);
    savedAnswers.add(hash, *saved);
  }
  return {saved->bytes(), saved->size};
}

}  // namespace

Answer fetch(Thread& thread, Question question, const Writer& written) {
  const uint32_t timeoutMs = setting(SettingFlag::InProcess) ? kInProcessTimeoutMs : 0;
  const Answer answer = ask(thread, question, written, timeoutMs);
  return answer.bytes == nullptr ? answer : save(answer);
}

const MethodPlan* take(const Answer& answer, uint32_t& at) {
  if (answer.bytes == nullptr || uint64_t{at} + sizeof(MethodPlan) > answer.size) return nullptr;
  const auto* plan = reinterpret_cast<const MethodPlan*>(answer.bytes + at);
  const uint64_t end = uint64_t{at} + sizeof(MethodPlan) + plan->programBytes + plan->policyBytes;
  if (end > answer.size) return nullptr;
  at = static_cast<uint32_t>(end);
  hooks::notePlan(*plan);
  return plan;
}

void restartSites() {
  const Locked locked(siteLock);
  nextSite = 0;
}

uint32_t defineSite(Binding& binding) {
  const Locked locked(siteLock);
  const uint64_t epoch = definitions::epoch();
  if (binding.site >> 32 == epoch) return static_cast<uint32_t>(binding.site);
  const uint32_t site = nextSite++;
  Definition fields;
  fields.varint(site);
  fields.varint(binding.slot);
  if (binding.owner == nullptr) {
    fields.address(binding.function);
    definitions::write(DefinitionKind::FunctionSite, fields);
  } else {
    fields.guid(binding.owner->iid);
    definitions::write(DefinitionKind::MethodSite, fields);
  }
  binding.site = epoch << 32 | site;
  return site;
}

}  // namespace plans

const GUID& iidOf(const Call& call) {
  return call.binding->owner == nullptr ? GUID_NULL : call.binding->owner->iid;
}

uint32_t slotOf(const Call& call) { return call.binding->slot; }

uint32_t siteOf(Call& call) { return plans::siteOf(*call.binding, call.epoch); }

}  // namespace comtrace
