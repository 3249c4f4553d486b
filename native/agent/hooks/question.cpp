#include "agent/hooks/question.h"

#include <cstring>
#include <cwchar>

#include "agent/memory.h"
#include "agent/values/access.h"

namespace comtrace::hooks {
namespace {

// The tracer keeps the time limits itself. This one is for when it cannot, being busy.
constexpr uint32_t kGraceMs = 250;
constexpr uint32_t kMaxMemberLength = 1024;
// The mailbox holds the inputs and the outputs at once.
constexpr size_t kValueRoom = (kMailboxBytes - 4096) / 2;

// Takes its place at the start of the mailbox.
HookQuestion& beginHookQuestion(const Call& call, Writer& writer, HookPhase phase) {
  auto& question = *reinterpret_cast<HookQuestion*>(writer.at);
  question = {};
  question.phase = phase;
  writer.at += sizeof question;
  if (phase == HookPhase::Unwound) return question;
  question.method = policyFor(call).method;
  question.slot = slotOf(call);
  question.object = call.objectId;
  GUID clsid;
  if (classOf(call, clsid)) std::memcpy(question.clsid, &clsid, sizeof clsid);
  return question;
}

uint32_t writeValues(Call& call, Writer& writer, Flow flow) {
  Writer part{writer.at, writer.at + kValueRoom};
  values::captureForHook(call, programOf(*call.plan), part, flow);
  const auto bytes = static_cast<uint32_t>(part.at - writer.at);
  writer.at = part.at;
  return bytes;
}

uint32_t writeMember(const Call& call, Writer& writer) {
  const wchar_t* name = call.member != 0 ? nameText(call.member) : nullptr;
  if (name == nullptr) return 0;
  const size_t length = wcsnlen(name, kMaxMemberLength);
  writer.bytes(name, length * sizeof(wchar_t));
  return static_cast<uint32_t>(length);
}

}  // namespace

Answer askHooks(Call& call, const CallState& state, HookPhase phase, ActionSet hooks) {
  Writer writer = beginQuestion(*call.thread);
  if (writer.at == nullptr) return {};
  HookQuestion& question = beginHookQuestion(call, writer, phase);
  question.serial = state.serial;

  uint32_t timeLimit = kGraceMs;
  for (const Clause& clause : Clauses(policyFor(call))) {
    if (clause.kind < ClauseKind::Before || (hooks & bitOf(clause)) == 0) continue;
    hooks &= ~bitOf(clause);
    writer.bytes(&clause.id, sizeof clause.id);
    ++question.hookCount;
    timeLimit += clause.milliseconds;
  }
  question.memberLength = writeMember(call, writer);

  if (phase == HookPhase::Before) {
    question.inputBytes = writeValues(call, writer, Flow::In);
  } else {
    if (state.inputs != nullptr) writer.bytes(state.inputs, state.inputBytes);
    question.inputBytes = state.inputBytes;
    question.outputBytes = writeValues(call, writer, Flow::Out);
    question.result = static_cast<uint32_t>(call.hresult());
    question.skipped = (call.leaveFlags & static_cast<uint32_t>(LeaveFlag::Skipped)) != 0 ? 1 : 0;
  }
  return ask(*call.thread, Question::Hook, writer, timeLimit);
}

Answer askClassName(Call& call, uint32_t pattern) {
  Writer writer = beginQuestion(*call.thread);
  if (writer.at == nullptr) return {};
  beginHookQuestion(call, writer, HookPhase::ClassName).method = pattern;
  return ask(*call.thread, Question::Hook, writer);
}

void tellUnwound(Call& call, const CallState& state) {
  Writer writer = beginQuestion(*call.thread);
  if (writer.at == nullptr) return;
  beginHookQuestion(call, writer, HookPhase::Unwound).serial = state.serial;
  ask(*call.thread, Question::Hook, writer, kGraceMs);
}

void tellEditFailed(Call& call, HRESULT cause) {
  Writer writer = beginQuestion(*call.thread);
  if (writer.at == nullptr) return;
  beginHookQuestion(call, writer, HookPhase::EditFailed).result = static_cast<uint32_t>(cause);
  ask(*call.thread, Question::Hook, writer);
}

void keepInputs(Call& call, CallState& state) {
  // Between questions the mailbox is free to serve as a buffer.
  Writer writer = beginQuestion(*call.thread);
  const uint8_t* start = writer.at;
  if (start == nullptr) return;
  const uint32_t bytes = writeValues(call, writer, Flow::In);
  state.inputs = bytes != 0 ? allocateArray<uint8_t>(bytes) : nullptr;
  if (state.inputs == nullptr) return;
  std::memcpy(state.inputs, start, bytes);
  state.inputBytes = bytes;
}

}  // namespace comtrace::hooks
