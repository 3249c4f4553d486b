// Interns stacks, so that a record names one by a number.
#include "agent/stacks/stacks.h"

#include <atomic>
#include <cstring>

#include "agent/base/lock.h"
#include "agent/base/memory.h"
#include "agent/stacks/dotnet.h"
#include "agent/stacks/interned.h"
#include "agent/stacks/python.h"
#include "agent/stacks/step_cache.h"
#include "agent/stacks/trails.h"
#include "agent/stacks/walk.h"
#include "agent/transport/channel.h"
#include "agent/transport/definitions.h"
#include "agent/transport/threads.h"

namespace comtrace::stacks {
namespace {

constexpr uint32_t kFirstCapacity = 256;
// Past this, a new stack keeps only its first frame, of which a program has few.
constexpr size_t kMaxInternedBytes = sizeof(void*) == 8 ? 0x4000000 : 0x1000000;
constexpr size_t kMaxVarintBytes = 10;

// Readers take no lock. A table that is outgrown is kept, since a reader may still be in it.
struct StackTable {
  std::atomic<Stack*>* slots;
  uint32_t mask;
};

struct Key {
  const uintptr_t* frames;
  uint32_t count;
  uint32_t hash;
};

constinit Lock lock;
constinit std::atomic<StackTable*> current{nullptr};
constinit std::atomic<size_t> internedBytes{0};
constinit uint32_t stackCount = 0;

Key keyOf(const uintptr_t* frames, uint32_t count) {
  constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
  uint64_t hash = 0;
  for (uint32_t index = 0; index < count; ++index) hash = (hash + frames[index]) * kGoldenRatio;
  return {frames, count, static_cast<uint32_t>(hash >> 32)};
}

bool matches(Stack& stack, const Key& key) {
  if (stack.hash != key.hash || stack.count.load(std::memory_order_relaxed) != key.count) {
    return false;
  }
  uintptr_t difference = 0;
  for (uint32_t index = 0; index < key.count; ++index) {
    difference |= stack.frames()[index] ^ key.frames[index];
  }
  return difference == 0;
}

Stack* find(const Key& key) {
  const StackTable* table = current.load(std::memory_order_acquire);
  if (table == nullptr) return nullptr;
  for (uint32_t index = key.hash;; ++index) {
    Stack* stack = table->slots[index & table->mask].load(std::memory_order_acquire);
    if (stack == nullptr || matches(*stack, key)) return stack;
  }
}

void place(StackTable& table, Stack* stack) {
  uint32_t index = stack->hash;
  while (table.slots[index & table.mask].load(std::memory_order_relaxed) != nullptr) ++index;
  table.slots[index & table.mask].store(stack, std::memory_order_release);
}

StackTable* grow(const StackTable* old) {
  const uint32_t capacity = old == nullptr ? kFirstCapacity : (old->mask + 1) * 2;
  auto* table = static_cast<StackTable*>(allocate(sizeof(StackTable) + capacity * sizeof(Stack*)));
  if (table == nullptr) return nullptr;
  table->slots = reinterpret_cast<std::atomic<Stack*>*>(table + 1);
  table->mask = capacity - 1;
  for (uint32_t index = 0; old != nullptr && index <= old->mask; ++index) {
    if (Stack* stack = old->slots[index].load(std::memory_order_relaxed)) place(*table, stack);
  }
  current.store(table, std::memory_order_release);
  return table;
}

Interpreted findInterpreter(const Key& key) {
  for (uint32_t index = 0; index < key.count; ++index) {
    if (const auto* found = python::interpreterAt(key.frames[index])) return {found, index};
  }
  return {};
}

Stack* insert(const Key& key) {
  const Interpreted interpreted = findInterpreter(key);
  const Locked locked(lock);
  if (Stack* known = find(key)) return known;
  StackTable* table = current.load(std::memory_order_relaxed);
  if (table == nullptr || stackCount > table->mask / 2) table = grow(table);
  const size_t frameBytes = key.count * sizeof(uintptr_t);
  auto* stack =
      table == nullptr ? nullptr : static_cast<Stack*>(allocate(sizeof(Stack) + frameBytes));
  if (stack == nullptr) return nullptr;
  stack->hash = key.hash;
  stack->number = ++stackCount;
  stack->interpreted = interpreted;
  stack->count.store(key.count, std::memory_order_relaxed);
  std::memcpy(stack->frames(), key.frames, frameBytes);
  internedBytes.fetch_add(sizeof(Stack) + frameBytes, std::memory_order_relaxed);
  place(*table, stack);
  return stack;
}

// Two threads may both define a stack. That is harmless, whereas one using it undefined is not.
void defineStack(uint32_t number, const Key& key) {
  uint8_t payload[(kMaxFrames + 2) * kMaxVarintBytes];
  Writer writer{payload, payload + sizeof(payload)};
  writer.varint(number);
  writer.varint(key.count);
  for (uint32_t index = 0; index < key.count; ++index) writer.varint(key.frames[index]);
  definitions::write(DefinitionKind::Stack, payload, static_cast<size_t>(writer.at - payload));
}

// Shortens the key if only its first frame is kept.
Stack* intern(Key& key) {
  if (Stack* known = find(key)) [[likely]]
    return known;
  if (internedBytes.load(std::memory_order_relaxed) > kMaxInternedBytes) key = keyOf(key.frames, 1);
  return insert(key);
}

// Gives the native stack, whose frames it writes.
COMTRACE_OUT_OF_LINE Stack* walkAnew(const Call& call, uint32_t route, uintptr_t* frames,
                                     Key& key) {
  Reader reader;
  key = keyOf(frames, walk(call, reader, frames));
  Stack* stack = key.count == 0 ? nullptr : intern(key);
  if (stack != nullptr) trails::keep(call, route, reader, *stack);
  return stack;
}

uint32_t capture(const Call& call) {
  uintptr_t frames[kMaxFrames];
  auto [stack, route] = trails::follow(call);
  Key key{frames, stack == nullptr ? 0 : stack->count.load(), 0};
  if (key.count == 0) {
    stack = walkAnew(call, stack == nullptr ? route : 0, frames, key);
  } else {
    std::memcpy(frames, stack->frames(), key.count * sizeof(uintptr_t));
  }
  if (stack != nullptr && stack->interpreted.by != nullptr) {
    // The script's frames take the place of the interpreter's and of all beyond them.
    const auto [interpreter, from] = stack->interpreted;
    uintptr_t script[kMaxFrames];
    if (const uint32_t found = python::walk(*interpreter, script, kMaxFrames - from)) {
      std::memcpy(frames + from, script, found * sizeof(uintptr_t));
      key = keyOf(frames, from + found);
      stack = intern(key);
    }
  }
  if (stack == nullptr) return 0;
  const uint32_t session = shared->epoch + 1;
  if (stack->definedIn.load(std::memory_order_acquire) != session) [[unlikely]] {
    dotnet::awaitTracer(*call.thread, key.frames, key.count);
    defineStack(stack->number, key);
    stack->definedIn.store(session, std::memory_order_release);
  }
  return stack->number;
}

}  // namespace

uint32_t of(Call& call) {
  if (call.stack != 0 || !setting(SettingFlag::Stacks)) return call.stack;
  call.stack = recall(call);
  if (call.stack != 0) return call.stack;
  call.thread->stream.beginWait();
  call.stack = capture(call);
  return call.stack;
}

void forgetCode(uintptr_t base, size_t size) {
  forgetSteps(base, size);
  const Locked locked(lock);
  const StackTable* table = current.load(std::memory_order_relaxed);
  for (uint32_t index = 0; table != nullptr && index <= table->mask; ++index) {
    Stack* stack = table->slots[index].load(std::memory_order_relaxed);
    for (uint32_t at = 0; stack != nullptr && at < stack->count.load(); ++at) {
      if (stack->frames()[at] - base < size) stack->count.store(0);
    }
  }
}

}  // namespace comtrace::stacks
