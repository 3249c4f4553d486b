#include "agent/postmortem/out_memory.h"

#include <objidl.h>
#include <propidl.h>

#include <algorithm>

#include "agent/plans/sites.h"
#include "agent/postmortem/blocks.h"
#include "agent/stacks/stacks.h"
#include "agent/values/invocation.h"
#include "agent/values/walker.h"

namespace comtrace::out_memory {
namespace {

using values::Place;
using values::placeOf;

constexpr uint32_t kMaxVisits = 0x10000;
constexpr uint32_t kReallocSlot = 4;
constexpr uint32_t kFreeSlot = 5;

class Transfer {
 public:
  Transfer(Call& call, Flow flow)
      : call_(call),
        flow_(flow),
        program_(programOf(*call.plan)),
        walker_(call, program_, flow, values::Purpose::Hook, nullptr) {}

  void run() {
    if (program_.lateBound()) return invocation();
    for (const ParameterPlan& parameter : program_) {
      inOut_ = values::has(parameter, ParameterFlag::In);
      if (!values::has(parameter, ParameterFlag::Out) || (flow_ == Flow::In && !inOut_)) continue;
      const CaptureNode& node = program_.node(parameter.node);
      if (node.op != CaptureOp::Pointer || parameter.atReturn != AtReturn::Capture) continue;
      pointee(node, reinterpret_cast<Place>(call_.words[parameter.word]), placeOf(call_.words), 0);
    }
  }

 private:
  void invocation() {
    const values::Invocation invocation = values::invocationOf(call_, program_);
    if (flow_ == Flow::Out && invocation.givesResult()) variant(invocation.result);
    DISPPARAMS parameters;
    if (invocation.parameters == nullptr || !read(invocation.parameters, parameters)) return;
    inOut_ = true;
    for (UINT index = 0; index < std::min<UINT>(parameters.cArgs, kMaxVisits); index++) {
      VARIANT argument;
      void* pointer = nullptr;
      if (!read(parameters.rgvarg + index, argument)) return;
      if ((argument.vt & VT_BYREF) == 0 || !read(argument.byref, pointer)) continue;
      if (argument.vt == (VT_BYREF | VT_VARIANT)) variant(argument.byref);
      if (argument.vt == (VT_BYREF | VT_BSTR)) block(pointer, MemoryKind::Bstr);
      if ((argument.vt & VT_ARRAY) != 0) block(pointer, MemoryKind::SafeArray);
    }
  }

  void variant(const void* at) {
    PROPVARIANT value;
    if (at == nullptr) return;
    if (flow_ == Flow::In) return blocks::settleVariant(at);
    if (!read(at, value) || (value.vt & VT_BYREF) != 0) return;
    if (value.vt == VT_BSTR) block(value.bstrVal, MemoryKind::Bstr);
    if ((value.vt & VT_ARRAY) != 0) block(value.parray, MemoryKind::SafeArray);
    if ((value.vt & VT_VECTOR) != 0) taskMemory(value.caub.pElems);
    if (value.vt == VT_BLOB) taskMemory(value.blob.pBlobData);
    if (value.vt == VT_LPWSTR || value.vt == VT_LPSTR || value.vt == VT_CLSID)
      taskMemory(value.pszVal);
  }

  void pointee(const CaptureNode& node, Place target, Place siblings, uint32_t depth) {
    const CaptureNode& element = program_.node(node.child);
    if (target == nullptr || element.op == CaptureOp::Integer) return;
    int64_t count = 1;
    if (node.count != 0 && !walker_.evaluate(node.count, siblings, count)) return;
    int64_t length = 0;
    if (node.length != 0 && walker_.evaluate(node.length, siblings, length))
      count = std::min(count, length);
    for (int64_t index = 0; index < count && visits_ < kMaxVisits; index++)
      value(element, target + index * element.size, siblings, depth);
  }

  void value(const CaptureNode& node, Place at, Place siblings, uint32_t depth) {
    if (++visits_ > kMaxVisits || depth > kMaxValueDepth) return;
    if (node.op == CaptureOp::Variant || node.op == CaptureOp::PropVariant) return variant(at);
    if (node.op == CaptureOp::Struct) {
      for (uint32_t index = 0; index < node.count; index++) {
        const CaptureNode& field = program_.node(node.child + index);
        value(program_.node(field.child), at + field.size, at, depth + 1);
      }
      return;
    }
    Place pointer = nullptr;
    if (node.size != sizeof pointer || !read(at, pointer)) return;
    if (node.op == CaptureOp::Bstr) block(pointer, MemoryKind::Bstr);
    if (node.op == CaptureOp::SafeArray) block(pointer, MemoryKind::SafeArray);
    if (node.op == CaptureOp::String || node.op == CaptureOp::Address) taskMemory(pointer);
    if (node.op == CaptureOp::Pointer && taskMemory(pointer))
      pointee(node, pointer, siblings, depth + 1);
  }

  // False if the pointer may be only lent, as a FUNCDESC is.
  bool taskMemory(const void* pointer) {
    if (pointer == nullptr) return false;
    const bool proxy = hasAny(call_.enterFlags, EnterFlag::Proxy) && !inOut_;
    const bool given = flow_ == Flow::In || proxy || blocks::wasAllocated(pointer, began());
    if (given) block(pointer, MemoryKind::TaskMemory);
    if (!given) blocks::passOn(pointer, began());
    return given;
  }

  void block(const void* pointer, MemoryKind kind) {
    if (pointer == nullptr) return;
    const auto* array = static_cast<const SAFEARRAY*>(pointer);
    if (flow_ == Flow::In)
      return kind == MemoryKind::SafeArray ? blocks::settleArray(array) : blocks::settle(pointer);
    // A method may leave what the caller's variable held before.
    const bool written = call_.hresult() == S_OK && !call_.valueState.remembers(pointer);
    if (kind == MemoryKind::SafeArray && written) blocks::settleElementsOf(array);
    const auto* caller = reinterpret_cast<const void*>(call_.returnAddress);
    if (!written || blocks::isSystemCode(caller)) return blocks::passOn(pointer, began());
    const bool inUnknown =
        call_.outer != nullptr && has(*call_.outer->plan, MethodFlag::UnknownArguments);
    const blocks::Source source{siteOf(call_), call_.member, stacks::of(call_), kind,
                                inOut_ || inUnknown};
    blocks::handOut(pointer, source, began());
  }

  [[nodiscard]] uint64_t began() const { return call_.enterTicks; }

  Call& call_;
  Flow flow_;
  values::Program program_;
  // For the counts of arrays.
  values::Walker walker_;
  bool inOut_ = false;
  uint32_t visits_ = 0;
};

}  // namespace

void enter(Call& call) {
  if (!blocks::anyOutstanding()) return;
  const uint32_t slot = slotOf(call);
  if ((slot == kReallocSlot || slot == kFreeSlot) && iidOf(call) == IID_IMalloc) {
    blocks::settle(reinterpret_cast<void*>(call.words[1]));
  } else if (has(*call.plan, MethodFlag::OutputValues)) {
    Transfer(call, Flow::In).run();
  }
}

void leave(Call& call) {
  if (has(*call.plan, MethodFlag::OutputValues)) Transfer(call, Flow::Out).run();
}

}  // namespace comtrace::out_memory
