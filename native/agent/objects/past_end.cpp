#include "agent/objects/past_end.h"

#include "agent/base/peek.h"
#include "agent/modules/modules.h"
#include "agent/objects/objects.h"
#include "agent/vtables/vtables.h"

namespace comtrace::past_end {
namespace {

// IDispatch::Invoke reaches the object's own methods through ITypeInfo::Invoke and its bases'.
bool isWithinItsObject(const Call& call) {
  constexpr int kMostSteps = 16;
  const Call* outer = call.pointer == nullptr ? nullptr : call.outer;
  for (int step = 0; step < kMostSteps && outer != nullptr; step++, outer = outer->outer) {
    if (outer->objectId == call.objectId) return true;
  }
  return false;
}

}  // namespace

Interface* ownerOf(const Pointer& pointer, uint32_t slot) {
  Interface* owner = pointer.shape.ownerOf(slot);
  // Another object of the class may have shown that the vtable is longer.
  return owner != nullptr || pointer.vtable->ambiguous ? owner
                                                       : pointer.vtable->shape.ownerOf(slot);
}

bool isPrivateAgain(const void* self, const Stub& stub, uintptr_t returnAddress) {
  if (stub.privateCaller.load(std::memory_order_relaxed) != returnAddress) return false;
  const Pointer* pointer = stub.selfAt == SelfAt::FirstWord ? objects::find(self) : nullptr;
  return objects::isLive(pointer) && comtrace_peek(self) == pointer->slots &&
         ownerOf(*pointer, stub.slot) == nullptr;
}

Caller callerOf(const Call& call, Stub& stub) {
  const Call* outer = call.outer;
  const auto* from = reinterpret_cast<const void*>(call.returnAddress);
  // A tail call returns to the thunk of the method that made it.
  if (outer != nullptr && inAgent(from)) from = outer->registers->target;
  const void* program = GetModuleHandleW(nullptr);
  const Locked locked(modules::lock);
  const Module* caller = modules::at(from);
  const bool inProgram = caller != nullptr && caller->image.contains(program);
  const bool knowsClass = caller != nullptr && (caller->image.contains(stub.function) ||
                                                caller->image.contains(stub.vtable->slots));
  if (inProgram && !knowsClass) return Caller::Stranger;
  // This alone does not depend on the calls around.
  if (knowsClass && !inProgram && from == reinterpret_cast<const void*>(call.returnAddress))
    stub.privateCaller.store(call.returnAddress, std::memory_order_relaxed);
  // A base class may lie in another library than the class itself.
  if (isWithinItsObject(call) || stub.selfAt == SelfAt::ThisRegister) return Caller::Component;
  // Such as a tear-off's, which destroys its owner.
  const bool inOwnMethod = knowsClass && outer != nullptr && outer->self != nullptr &&
                           caller->image.contains(outer->registers->target);
  if (knowsClass && (!inProgram || inOwnMethod)) return Caller::Component;
  return knowsClass || (caller != nullptr && caller->inWindowsFolder) ? Caller::Trusted
                                                                      : Caller::Stranger;
}

}  // namespace comtrace::past_end
