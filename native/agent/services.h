// What the agent's core offers to values/, hooks/, stacks/ and the other parts around it.
#pragma once

#include <windows.h>

#include <cstdint>

#include "agent/call.h"
#include "agent/writer.h"
#include "protocol/records.h"
#include "protocol/shared_memory.h"

namespace comtrace {

// Never null once the agent has connected.
extern SharedHeader* shared;

inline bool setting(SettingFlag flag) {
  return (shared->settings & static_cast<uint32_t>(flag)) != 0;
}

// For code that the target enters other than through a thunk. While it lives, COM calls on this
// thread are not traced; when it ends, the last error is put back.
class AgentScope {
 public:
  AgentScope();
  ~AgentScope();
  AgentScope(const AgentScope&) = delete;
  AgentScope& operator=(const AgentScope&) = delete;
  // Null when no session is on, or the agent itself is the caller.
  [[nodiscard]] Thread* thread() const { return thread_; }

 private:
  Thread* thread_ = nullptr;
  DWORD lastError_;
};

// The reverse, for what the agent does in the target's place. While it lives, COM calls are traced
// as made inside `call`, and may overwrite the thread's mailbox.
class TargetScope {
 public:
  explicit TargetScope(const Call& call);
  ~TargetScope();
  TargetScope(const TargetScope&) = delete;
  TargetScope& operator=(const TargetScope&) = delete;

 private:
  Thread& thread_;
  uint64_t fixedTicks_;
};

// The innermost intercepted call on the thread's present stack, or null.
Call* currentCall(Thread& thread);

// Zero for a new thread, and kept for its life.
struct ThreadLocals {
  uintptr_t values[8];
  uintptr_t hooks[4];
  uintptr_t stacks[4];
};
ThreadLocals& localsOf(Thread& thread);

// Objects

enum class Flow : uint8_t { In, Out };

// Starts tracing an interface pointer that a call is passed or hands out, and gives its object's
// id: 0 if it is no interface pointer. Only Flow::Out counts it as handed out.
uint64_t followInterface(Call& call, void* pointer, const GUID& iid, Flow flow);
// The class of the object that was called; false if it is not known.
bool classOf(const Call& call, GUID& clsid);
// A call on a proxy pumps messages and clears the error object, so the agent makes none.
bool isProxy(const void* interfacePointer);
// The interface and slot by which a call is reported. For a function, IID_NULL and its index.
const GUID& iidOf(const Call& call);
uint32_t slotOf(const Call& call);
// The number by which records name the call's method, defined on first use.
uint32_t siteOf(Call& call);
// The class's own table of the object that was called.
const void* tableOf(const Call& call);
// One word of the called object, for its member names; null if the object is gone. It starts as
// zero, and values::forgetObject receives it in the end.
std::atomic<uintptr_t>* memberNamesOf(const Call& call);

// Definitions: facts that records refer to. They reach the trace before any later record.

void define(DefinitionKind kind, const void* payload, size_t bytes);
void notice(NoticeCode code, const Call& call);
// Each has the tracer save a name or message, once a session.
void mentionGuid(const GUID& guid);
void mentionHresult(HRESULT hresult);
// Gives a number, from 1, that lasts as long as the process; 0 past the limits.
uint32_t internName(const wchar_t* text, size_t length);
const wchar_t* nameText(uint32_t name);
// Defines the name in this session if it is not yet. The core does so for Call::member.
void mentionName(uint32_t name);

// Questions

// The thread's mailbox, to write a question in.
Writer beginQuestion(Thread& thread);

struct Answer {
  // Null if the time ran out or the tracer is gone. It lasts until the thread's next question.
  const uint8_t* bytes;
  uint32_t size;
};
// Waits without pumping messages. A timeout of 0 waits for as long as the tracer lives.
Answer ask(Thread& thread, Question question, const Writer& written, uint32_t timeoutMs = 0);

// Imports

// Sends every module's calls of a system export to `replacement`, while a session is on.
// `*original` is set before the first of them. Call it from an installRedirects function.
void redirectImport(const char* name, void* replacement, void** original);

template <typename Function>
void redirect(const char* name, Function* replacement, Function*& original) {
  redirectImport(name, reinterpret_cast<void*>(replacement), reinterpret_cast<void**>(&original));
}

// Whether an address is in the agent's own module.
bool inAgent(const void* address);

}  // namespace comtrace
