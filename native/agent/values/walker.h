// Walks values in the target's memory: writes them, and follows the interfaces among them.
#pragma once

#include <windows.h>

#include <oaidl.h>

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/base/memory.h"
#include "agent/thunk/call.h"
#include "agent/transport/channel.h"
#include "agent/values/encoder.h"
#include "agent/values/program.h"

namespace comtrace::values {

enum class Purpose : uint8_t {
  Record,
  // A hook may yet replace or release what was handed out, so that is not followed.
  Hook,
};

class Walker {
 public:
  Walker(Call& call, Program program, Flow flow, Purpose purpose, Writer* writer)
      : call_(call),
        program_(program),
        nodes_(&program.node(0)),
        out_(writer, purpose == Purpose::Hook ? SIZE_MAX : shared->valueLimit),
        flow_(flow),
        purpose_(purpose) {}

  [[nodiscard]] Call& call() const { return call_; }
  [[nodiscard]] Program program() const { return program_; }
  Encoder& out() { return out_; }
  Reader& in() { return out_.in(); }

  // Whether the values that come next are passed both ways.
  void setInOut(bool inOut) { inOut_ = inOut; }
  // After an unqualified success, an array whose length was not asked for is full.
  void setComplete(bool complete) { complete_ = complete; }

  // Whether the values that come next are QueryInterface's result.
  void setQueried(bool queried) { queried_ = queried; }

  // `siblings` is the start of the struct, or of the arguments, that the value is among.
  COMTRACE_INLINE void value(const CaptureNode& node, Place at, Place siblings) {
    if (!out_.writing() && !has(node, NodeFlag::HoldsInterfaces)) return;
    if (node.op == CaptureOp::Integer) return integer(at, node.size, has(node, NodeFlag::Signed));
    otherValue(node, at, siblings);
  }
  // Follows a value's interfaces, and writes that there is no room for it.
  void omit(const CaptureNode& node, Place at, Place siblings);
  bool evaluate(uint32_t node, Place siblings, int64_t& result);
  void variant(const VARIANT& value, Place at);
  void variantAt(Place at);
  uint64_t follow(void* pointer, const GUID& iid);

 private:
  // Cycles and shared parts could otherwise make one call take for ever.
  static constexpr uint32_t kMaxSteps = 1U << 20;

  // One level of nesting. When it is refused, the value has been written as omitted.
  class Level {
   public:
    explicit Level(Walker& walker)
        : walker_(walker), granted_(walker.depth_++ < kMaxValueDepth && walker.step()) {
      if (!granted_) walker.out_.tag(ValueTag::Omitted);
    }
    ~Level() { --walker_.depth_; }
    Level(const Level&) = delete;
    Level& operator=(const Level&) = delete;
    explicit operator bool() const { return granted_; }

   private:
    Walker& walker_;
    bool granted_;
  };

  bool step() {
    if (steps_ == kMaxSteps) return false;
    ++steps_;
    return true;
  }

  // Writes as unreadable what it cannot read.
  template <typename T>
  bool fetch(Place at, T& to) {
    if (in().read(at, to)) return true;
    out_.unreadable(at);
    return false;
  }

  // Writes parts while there is room, and visits the rest too if interfaces may be among them.
  template <typename Visit>
  void parts(ValueTag tag, uint64_t count, bool holdsInterfaces, Visit visit) {
    const Level level(*this);
    if (!level) return;
    out_.tag(tag);
    const bool isList = tag == ValueTag::List;
    uint64_t index = 0;
    while (index < count && (isList ? out_.hasRoomForItem(index) : out_.hasRoom())) visit(index++);
    if (index == count) return out_.tag(ValueTag::End);
    out_.tag(ValueTag::EndCut, count);
    if (!holdsInterfaces) return;
    const Encoder::Silence silence(out_);
    while (index < count && step()) visit(index++);
  }

  template <typename Visit>
  void list(Place first, uint64_t count, size_t stride, bool holdsInterfaces, Visit visit) {
    if (!in().plausible(first, count, stride) ||
        (holdsInterfaces && count > 0 &&
         !in().readable(first, static_cast<size_t>(count) * stride))) {
      return out_.unreadable(first);
    }
    parts(ValueTag::List, count, holdsInterfaces,
          [&](uint64_t index) { visit(first + static_cast<size_t>(index) * stride); });
  }

  COMTRACE_INLINE void integer(Place at, size_t bytes, bool isSigned) {
    uint64_t number = 0;
    if (!in().integer(at, bytes, isSigned, number)) return out_.unreadable(at);
    out_.integer(number, isSigned);
  }

  void copy(ValueTag tag, Place at, size_t bytes);
  void interfacePointer(void* pointer, const GUID& iid);

  // walker.cpp: what a capture program describes.
  void otherValue(const CaptureNode& node, Place at, Place siblings);
  Place loadedPlace(const CaptureNode& load, Place siblings);
  void held(const CaptureNode& node, void* pointer, Place siblings);
  void pointee(const CaptureNode& node, Place target, Place siblings);
  void elements(const CaptureNode& element, Place first, int64_t count, Place siblings);
  void array(const CaptureNode& node, Place at, Place siblings);
  void structure(const CaptureNode& node, Place at);
  void unionArm(const CaptureNode& node, Place at, Place siblings);

  // variants.cpp: what describes itself.
  bool plainVariant(const VARIANT& value);
  void typed(VARTYPE type, Place at);
  void typedPointer(VARTYPE type, void* pointer);
  void typedList(VARTYPE type, Place first, uint64_t count);
  void clipboardData(Place at);
  void safeArray(Place array, VARTYPE type);
  void record(void* data, IRecordInfo* information);

  Call& call_;
  Program program_;
  const CaptureNode* nodes_;
  Encoder out_;
  Flow flow_;
  Purpose purpose_;
  bool inOut_ = false;
  bool queried_ = false;
  bool complete_ = true;
  uint32_t depth_ = 0;
  uint32_t steps_ = 0;
};

}  // namespace comtrace::values
