// Compiled with no use of vector registers, for calls/direct_calls.cpp.
#include "agent/values/flat.h"

#include <windows.h>

#include <oaidl.h>

#include <algorithm>

#include "agent/base/memory.h"
#include "agent/values/flat_late_bound.h"
#include "agent/values/variants.h"

namespace comtrace::values::flat {
namespace {

COMTRACE_INLINE Place wordsOf(const Call& call) { return reinterpret_cast<Place>(call.words); }

COMTRACE_INLINE uint8_t* writeBytes(const Call& call, const FlatStep& step, uint8_t* to,
                                    const uint8_t* limit) {
  const auto data = load<Place>(wordsOf(call) + step.offset);
  auto count = static_cast<uint32_t>(call.words[step.first]);
  if (step.second != 0) {
    const auto filled = reinterpret_cast<Place>(call.words[step.second]);
    if (!canRead(call, filled, sizeof count)) return nullptr;
    count = std::min(count, load<uint32_t>(filled));
  }
  return writeBuffer(call, data, count, to, limit);
}

// For a step whose value is a pointer, which is not null.
COMTRACE_INLINE uint8_t* writeHeld(const Call& call, const FlatStep& step, Place pointer,
                                   Writer writer) {
  switch (step.op) {
    case FlatOp::Bstr:
      return writeBstr(call, pointer, writer.at, writer.end);
    case FlatOp::WideString:
      return writeWideString(call, pointer, writer.at, writer.end);
    case FlatOp::Bytes:
      return writeBytes(call, step, writer.at, writer.end);
    case FlatOp::Object:
      return writeObject(call, pointer, writer.at);
    default:
      writer.byte(ValueTag::Address);
      writer.varint(reinterpret_cast<uintptr_t>(pointer));
      return writer.at;
  }
}

COMTRACE_INLINE bool isStale(const Call& call, const FlatStep& step, Place variant) {
  return step.first != 0 && call.valueState.remembers(pointerInVariant(variant));
}

// For a step that stands alone, whose value is at `at`.
COMTRACE_INLINE uint8_t* writeValue(const Call& call, const FlatStep& step, Place at,
                                    Writer writer) {
  switch (step.op) {
    case FlatOp::Integer:
      writeInteger(writer, loadInteger(at, step.size, step.first != 0), step.first != 0);
      return writer.at;
    case FlatOp::Tagged:
      writer.byte(step.first);
      copyShort(writer.at, at, step.size);
      return writer.at + step.size;
    case FlatOp::Guid:
      return writeGuid(writer, at) ? writer.at : nullptr;
    case FlatOp::Variant:
      return isStale(call, step, at) ? nullptr : writeVariant(call, at, writer.at, writer.end);
    case FlatOp::Absent:
      writer.byte(ValueTag::Absent);
      return writer.at;
    default:
      if (load<Place>(at) != nullptr) return writeHeld(call, step, load<Place>(at), writer);
      writer.byte(ValueTag::Null);
      return writer.at;
  }
}

COMTRACE_OUT_OF_LINE COMTRACE_FLATTEN uint8_t* writeList(const Call& call, const FlatStep* step,
                                                         Place base, uint8_t* to, uint8_t* limit) {
  Writer writer{to, limit};
  const auto first = load<Place>(base + step->offset);
  const auto count = load<uint32_t>(base + step->first);
  const FlatStep& element = step[1];
  if (first == nullptr) {
    writer.byte(ValueTag::Null);
    return writer.at;
  }
  if (count > Encoder::kFewItems ||
      (count != 0 && !canRead(call, first, size_t{count} * element.size)))
    return nullptr;
  writer.byte(ValueTag::List);
  for (Place at = first; at != first + size_t{count} * element.size; at += element.size) {
    writer.at = writer.at < limit ? writeValue(call, element, at, writer) : nullptr;
    if (writer.at == nullptr) return nullptr;
  }
  writer.byte(ValueTag::End);
  return writer.at;
}

COMTRACE_INLINE bool followTyped(const Call& call, const FlatStep& step, void* address, Flow flow) {
  const auto* iid = step.first == 0 ? &Program(programOf(*call.plan)).guid(step.second)
                                    : reinterpret_cast<const GUID*>(call.words[step.first]);
  return (step.first == 0 || canRead(call, iid, sizeof *iid)) &&
         followPointer(call, address, *iid, flow);
}

COMTRACE_INLINE bool followPassed(const Call& call, Place variants, uint32_t count) {
  if (count == 0 || variants == nullptr) return true;
  if (count > kPageBytes / sizeof(VARIANT) || !canRead(call, variants, count * sizeof(VARIANT)))
    return false;
  for (Place at = variants; at != variants + count * sizeof(VARIANT); at += sizeof(VARIANT)) {
    if (!holdsNoInterface(load<VARTYPE>(at)) && !followVariant(call, at, Flow::In)) return false;
  }
  return true;
}

// For a step whose value is at `at`.
COMTRACE_INLINE bool followValue(Call& call, const FlatStep& step, Place at, Flow flow) {
  if (step.op == FlatOp::Interface)
    return load<void*>(at) == nullptr || followTyped(call, step, load<void*>(at), flow);
  if (step.op == FlatOp::InterfaceInVariant) {
    return holdsNoInterface(load<VARTYPE>(at)) ||
           (!isStale(call, step, at) && followVariant(call, at, flow));
  }
  if (step.op == FlatOp::PassedVariants)
    return followPassed(call, load<Place>(at + step.first), load<uint32_t>(at + step.second));
  if (step.op >= FlatOp::Arguments)
    return step.op == FlatOp::Arguments ? followArguments(call) : followResults(call);
  const void* stale = step.op == FlatOp::StalePointer ? load<void*>(at) : pointerInVariant(at);
  if (stale != nullptr) call.valueState.remember(stale);
  return true;
}

}  // namespace

COMTRACE_FLATTEN bool follow(Call& call, const FlatStep* step, Flow flow) {
  for (; step->op != FlatOp::Done; ++step) {
    Place at = wordsOf(call) + step->offset;
    if (step->place != FlatPlace::Here) {
      at = load<Place>(at);
      if (at == nullptr && step->place == FlatPlace::Behind) continue;
      if (!canRead(call, at, step->size)) return false;
    }
    if (!followValue(call, *step, at, flow)) return false;
  }
  return true;
}

COMTRACE_FLATTEN uint8_t* write(const Call& call, const FlatStep* step, uint8_t* to) {
  Writer writer{to, to + kRunBytes};
  for (Place base = wordsOf(call); step->op != FlatOp::Done; ++step) {
    Place at = base + step->offset;
    if (step->place != FlatPlace::Here) {
      at = load<Place>(at);
      if (at == nullptr && step->place == FlatPlace::Behind) {
        writer.byte(ValueTag::Null);
        continue;
      }
      if (!canRead(call, at, step->size)) return nullptr;
    }
    if (step->op < FlatOp::List) {
      writer.at = writeValue(call, *step, at, writer);
    } else if (step->op == FlatOp::List) {
      writer.at = writeList(call, step++, base, writer.at, writer.end);
    } else if (step->op <= FlatOp::End) {
      const bool begins = step->op == FlatOp::Struct;
      base = begins ? at : wordsOf(call);
      writer.byte(begins ? ValueTag::Struct : ValueTag::End);
    } else if (step->op != FlatOp::Walk) {
      return step->op == FlatOp::Arguments ? writeArguments(call, to) : writeResults(call, to);
    } else {
      return nullptr;
    }
    if (writer.at == nullptr) return nullptr;
  }
  return writer.at;
}

}  // namespace comtrace::values::flat
