// What the agent keeps for each thread that has made a COM call.
#pragma once

#include <windows.h>

#include <cstdint>
#include <optional>

#include "agent/base/compiler.h"
#include "agent/base/teb.h"
#include "agent/thunk/call_stack.h"
#include "agent/thunk/followed.h"
#include "agent/transport/channel.h"
#include "agent/transport/stream.h"
#include "protocol/records.h"

namespace comtrace {

constexpr uint32_t kValueRoom = 0x18000;
constexpr uint32_t kErrorRoom = 0x4000;
constexpr uint32_t kMaxListedObjects = 2048;

// Only the pages in use are ever touched.
struct Scratch {
  uint64_t objects[kMaxListedObjects];
  uint8_t values[kValueRoom];
  uint8_t error[kErrorRoom];
  uint8_t staging[kMaxRecordBytes];
};

// What is known of the thread's COM error object.
struct ThreadError {
  // The last one seen, only ever compared. Null once the target has taken it.
  const IErrorInfo* object;
  // The failure that it was reported with, or 0.
  HRESULT explains;
};

// The call that last took the thread into an apartment, or out of one.
struct ApartmentChoice {
  const char* function;
  uint32_t stack;
  // Since the thread entered that apartment.
  bool initializationFailed;
};

struct Thread {
  // The session's generation when the thread last looked, or kNoGeneration.
  uint64_t generation;
  // The agent is running, so calls are its own and are only forwarded.
  bool busy;
  // It has been told of the thread's exit, so nobody else will give this back.
  bool exiting;
  uint32_t epoch;
  CallStack* callStack;
  Stream stream;
  Followed followed;
  // Of scratch->objects: those passed to the present call, or handed out by it.
  uint32_t objectCount;
  Flow listing;
  // When not 0, the time of the records that are being written.
  uint64_t fixedTicks;
  Scratch* scratch;
  DWORD id;
  const Teb* teb;
  // As last recorded in this session.
  std::optional<ApartmentChange> apartment;
  ApartmentChoice apartmentChoice;
  // The `sequence` of the call inside which a class factory last failed.
  uint32_t serverFailedIn;
  // It is waiting in a call of the agent's own on a proxy.
  bool askingServer;
  channel::Slot slot;
  ThreadError error;
  Thread* nextFree;
};

constexpr uint64_t kNoGeneration = ~uint64_t{0};

// The innermost intercepted call on the thread's present stack, or null.
Call* currentCall(Thread& thread);

namespace threads {

extern DWORD tlsIndex;

// Null, or a Thread of no generation, until the thread has one of its own.
COMTRACE_INLINE Thread* current(const Teb& teb) {
  return static_cast<Thread*>(teb.tlsValue(tlsIndex));
}

bool start();
// Null if it has none.
Thread* own();
// The thread's own, made if need be. Null when rings or memory have run out.
Thread* obtain();
// Makes `callStack` the one of the thread's records.
void switchTo(Thread& thread, CallStack& callStack);
// Readies the thread for a session, on the stack that it runs on.
bool join(Thread& thread, uint32_t epoch);
// Gives its ring to the next new thread.
void retire(Thread& thread);

COMTRACE_INLINE void leaveAgent(Thread& thread) {
  thread.stream.endWait();
  thread.busy = false;
  if (thread.exiting && (thread.callStack == nullptr || thread.callStack->top == nullptr)) {
    retire(thread);
  }
}

}  // namespace threads
}  // namespace comtrace
