#include "agent/values/walker.h"

#include "agent/base/hash_index.h"
#include "agent/objects/discover.h"
#include "agent/objects/objects.h"

namespace comtrace::values {
namespace {

bool arithmetic(CaptureOp op, int64_t left, int64_t right, int64_t& result) {
  // Past 32 bits a count is absurd already, and the operators could overflow.
  if (left != static_cast<int32_t>(left) || right != static_cast<int32_t>(right)) {
    result = -1;
    return true;
  }
  if (op == CaptureOp::Divide && right == 0) return false;
  if (op == CaptureOp::Add) result = left + right;
  if (op == CaptureOp::Subtract) result = left - right;
  if (op == CaptureOp::Multiply) result = left * right;
  if (op == CaptureOp::Divide) result = left / right;
  return true;
}

// A method that replaces an object may well get the old one's address for the new one.
const void* fingerprintOf(void* pointer) {
  const Pointer* known = objects::find(pointer);
  const uint64_t id = objects::isLive(known) ? uint64_t{known->objectId} : 0;
  return reinterpret_cast<void*>(reinterpret_cast<uintptr_t>(pointer) ^
                                 static_cast<uintptr_t>(id * kHashFactor));
}

}  // namespace

uint64_t Walker::follow(void* pointer, const GUID& iid) {
  ValueState& state = call_.valueState;
  if (flow_ == Flow::In) {
    const uint64_t id = followInterface(call_, pointer, iid, Flow::In);
    if (inOut_) state.remember(fingerprintOf(pointer));
    return id;
  }
  if (purpose_ == Purpose::Hook) return 0;
  // The caller gains no reference to what an in/out parameter held before.
  const bool old =
      inOut_ && (state.remembers(fingerprintOf(pointer)) || state.any(ValueState::TooManyPointers));
  return followInterface(call_, pointer, iid, old ? Flow::In : Flow::Out);
}

void Walker::interfacePointer(void* pointer, const GUID& iid) {
  if (pointer == nullptr) return out_.tag(ValueTag::Null);
  if (const uint64_t id = follow(pointer, iid)) {
    if (!queried_ || iid != IID_IUnknown) return out_.tag(ValueTag::Object, id);
    out_.tag(ValueTag::Identity, id);
    return out_.varint(reinterpret_cast<uintptr_t>(pointer));
  }
  if (in().readable(pointer, sizeof(void*))) return out_.address(pointer);
  out_.unreadable(pointer);
}

void Walker::copy(ValueTag tag, Place at, size_t bytes) {
  if (!in().readable(at, bytes)) return out_.unreadable(at);
  out_.tag(tag, at, bytes);
}

Place Walker::loadedPlace(const CaptureNode& load, Place siblings) {
  if (flow_ == Flow::In && has(load, NodeFlag::AtReturn)) return nullptr;
  Place at = siblings + load.size;
  return !has(load, NodeFlag::Deref) || in().read(siblings + load.size, at) ? at : nullptr;
}

bool Walker::evaluate(uint32_t index, Place siblings, int64_t& result) {
  const CaptureNode& node = nodes_[index];
  switch (node.op) {
    case CaptureOp::Absent:
      return false;
    case CaptureOp::Constant:
      result = static_cast<int32_t>(node.size);
      return true;
    case CaptureOp::Load: {
      const Place at = loadedPlace(node, siblings);
      uint64_t bits = 0;
      if (at == nullptr || !in().integer(at, node.count, has(node, NodeFlag::Signed), bits))
        return false;
      result = static_cast<int64_t>(bits);
      return true;
    }
    case CaptureOp::EntrySize: {
      const ValueState& state = call_.valueState;
      if (!state.any(ValueState::EntrySizeKnown)) return false;
      result = static_cast<int64_t>(state.entrySize());
      return true;
    }
    default: {
      int64_t left = 0;
      int64_t right = 0;
      return evaluate(node.child, siblings, left) && evaluate(node.count, siblings, right) &&
             arithmetic(node.op, left, right, result);
    }
  }
}

void Walker::omit(const CaptureNode& node, Place at, Place siblings) {
  out_.tag(ValueTag::Omitted);
  const Encoder::Silence silence(out_);
  value(node, at, siblings);
}

COMTRACE_OUT_OF_LINE void Walker::otherValue(const CaptureNode& node, Place at, Place siblings) {
  switch (node.op) {
    case CaptureOp::Absent:
      return out_.tag(ValueTag::Absent);
    case CaptureOp::Float:
      return copy(node.size == sizeof(float) ? ValueTag::Float : ValueTag::Double, at, node.size);
    case CaptureOp::Date:
      return copy(ValueTag::Date, at, sizeof(DATE));
    case CaptureOp::Currency:
      return copy(ValueTag::Currency, at, sizeof(CY));
    case CaptureOp::Decimal:
      return copy(ValueTag::Decimal, at, sizeof(DECIMAL));
    case CaptureOp::Guid:
      return out_.guid(at);
    case CaptureOp::Variant:
    case CaptureOp::PropVariant:
      return variantAt(at);
    case CaptureOp::Array:
      return array(node, at, siblings);
    case CaptureOp::Struct:
      return structure(node, at);
    case CaptureOp::Union:
      return unionArm(node, at, siblings);
    case CaptureOp::Answered: {
      int64_t status = 0;
      if (flow_ == Flow::In || !evaluate(node.count, siblings, status) ||
          FAILED(static_cast<HRESULT>(status))) {
        return out_.tag(ValueTag::Absent);
      }
      return value(nodes_[node.child], at, siblings);
    }
    default: {
      void* pointer = nullptr;
      if (fetch(at, pointer)) held(node, pointer, siblings);
    }
  }
}

void Walker::held(const CaptureNode& node, void* pointer, Place siblings) {
  if (node.op == CaptureOp::Hstring) return out_.hstring(pointer);
  if (pointer == nullptr) return out_.tag(ValueTag::Null);
  switch (node.op) {
    case CaptureOp::Bstr:
      return out_.bstr(pointer);
    case CaptureOp::String: {
      int64_t capacity = -1;
      if (node.count != 0) evaluate(node.count, siblings, capacity);
      return out_.string(pointer, has(node, NodeFlag::Wide), static_cast<uint64_t>(capacity));
    }
    case CaptureOp::SafeArray:
      return safeArray(placeOf(pointer), VT_EMPTY);
    case CaptureOp::Interface: {
      GUID iid = program_.guid(node.child);
      if (node.count != 0 && !in().read(loadedPlace(nodes_[node.count], siblings), iid)) {
        return out_.address(pointer);
      }
      return interfacePointer(pointer, iid);
    }
    case CaptureOp::Pointer:
      return pointee(node, placeOf(pointer), siblings);
    default:
      return out_.address(pointer);
  }
}

void Walker::pointee(const CaptureNode& node, Place target, Place siblings) {
  const CaptureNode& element = nodes_[node.child];
  if (node.count == 0) return value(element, target, siblings);
  int64_t count = 0;
  if (!evaluate(node.count, siblings, count)) return out_.address(target);
  int64_t length = 0;
  if (node.length != 0 && evaluate(node.length, siblings, length)) {
    if (static_cast<uint64_t>(length) < static_cast<uint64_t>(count)) count = length;
  } else if (node.length != 0 && flow_ == Flow::Out && !complete_) {
    // Some were written, and nobody knows how many. Asked for one, that can only be none.
    if (count != 1) return out_.address(target);
    count = 0;
  }
  elements(element, target, count, siblings);
}

void Walker::elements(const CaptureNode& element, Place first, int64_t count, Place siblings) {
  if (element.op == CaptureOp::Integer && element.size == 1) {
    return out_.bytes(first, static_cast<uint64_t>(count));
  }
  list(first, static_cast<uint64_t>(count), element.size, has(element, NodeFlag::HoldsInterfaces),
       [&](Place at) { value(element, at, siblings); });
}

void Walker::array(const CaptureNode& node, Place at, Place siblings) {
  const CaptureNode& element = nodes_[node.child];
  int64_t count = 0;
  if (!evaluate(node.count, siblings, count)) return out_.address(at);
  if (has(node, NodeFlag::Text)) {
    return out_.string(at, element.size == sizeof(wchar_t), static_cast<uint64_t>(count));
  }
  elements(element, at, count, siblings);
}

COMTRACE_FLATTEN void Walker::structure(const CaptureNode& node, Place at) {
  uint32_t size = node.size;
  uint32_t stated = 0;
  if (has(node, NodeFlag::Versioned) && in().read(at, stated) && stated >= sizeof(stated) &&
      stated < size) {
    size = stated;
  }
  if (!in().readable(at, size)) return out_.unreadable(at);
  const CaptureNode* fields = nodes_ + node.child;
  parts(ValueTag::Struct, node.count, has(node, NodeFlag::HoldsInterfaces), [&](uint64_t index) {
    const CaptureNode& field = fields[index];
    const CaptureNode& type = nodes_[field.child];
    if (field.size + type.size > size) return out_.tag(ValueTag::Absent);
    if (type.op != CaptureOp::Integer) return value(type, at + field.size, at);
    const bool isSigned = has(type, NodeFlag::Signed);
    out_.integer(loadInteger(at + field.size, type.size, isSigned), isSigned);
  });
}

void Walker::unionArm(const CaptureNode& node, Place at, Place siblings) {
  const CaptureNode* chosen = nullptr;
  int64_t selector = 0;
  if (evaluate(node.length, siblings, selector)) {
    for (uint32_t index = 0; index < node.count; ++index) {
      const CaptureNode& arm = nodes_[node.child + index];
      const bool fallback = has(arm, NodeFlag::DefaultArm);
      if (fallback ? chosen == nullptr : arm.size == static_cast<uint32_t>(selector)) chosen = &arm;
    }
  }
  if (chosen == nullptr) return out_.bytes(at, node.size);
  const Level level(*this);
  if (!level) return;
  out_.tag(ValueTag::Arm, chosen->count);
  value(nodes_[chosen->child], at, at);
}

}  // namespace comtrace::values
