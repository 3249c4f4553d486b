// Compiled with no use of vector registers, for calls/direct_calls.cpp.
#include "agent/values/flat.h"

#include <windows.h>

#include <oaidl.h>

#include <algorithm>

#include "agent/base/memory.h"
#include "agent/objects/familiar.h"
#include "agent/transport/channel.h"
#include "agent/transport/threads.h"
#include "agent/values/flat_parts.h"
#include "agent/values/variants.h"

namespace comtrace::values::flat {
namespace {

COMTRACE_INLINE Place wordsOf(const Call& call) { return reinterpret_cast<Place>(call.words); }

// What follows writes a string or a buffer that ends before `limit`, and gives null for a surprise.

COMTRACE_INLINE size_t roomFor(const uint8_t* to, const uint8_t* limit) {
  return to < limit ? std::min<size_t>(limit - to, shared->valueLimit) : 0;
}

COMTRACE_INLINE uint8_t* writeRun(uint8_t* to, ValueTag tag, Place from, size_t bytes) {
  Writer writer{to, nullptr};
  writer.byte(tag);
  writer.varint(bytes);
  copyShort(writer.at, from, bytes);
  return writer.at + bytes;
}

COMTRACE_OUT_OF_LINE uint8_t* writeBstr(const Call& call, Place text, uint8_t* to,
                                        const uint8_t* limit) {
  const Place prefix = text - sizeof(uint32_t);
  if (!canRead(call, prefix, sizeof(uint32_t))) return nullptr;
  const auto bytes = load<uint32_t>(prefix);
  if (bytes > roomFor(to, limit) || bytes % 2 != 0) return nullptr;
  const bool onePage = (reinterpret_cast<uintptr_t>(prefix) ^
                        reinterpret_cast<uintptr_t>(text + bytes)) < kPageBytes;
  if ((!onePage && !canRead(call, text, bytes + 1)) || text[bytes] != 0) return nullptr;
  return writeRun(to, ValueTag::WideText, text, bytes);
}

// It looks no further than the page on which the string begins.
COMTRACE_OUT_OF_LINE uint8_t* writeWideString(const Call& call, Place text, uint8_t* to,
                                              const uint8_t* limit) {
  const size_t onPage = kPageBytes - reinterpret_cast<uintptr_t>(text) % kPageBytes;
  const size_t most = std::min(roomFor(to, limit) + sizeof(wchar_t), onPage);
  if (!canRead(call, text, 1)) return nullptr;
  for (size_t bytes = 0; bytes + sizeof(wchar_t) <= most; bytes += sizeof(wchar_t)) {
    if (load<wchar_t>(text + bytes) == 0) return writeRun(to, ValueTag::WideText, text, bytes);
  }
  return nullptr;
}

COMTRACE_OUT_OF_LINE uint8_t* writeBytes(const Call& call, const FlatStep& step, uint8_t* to,
                                         const uint8_t* limit) {
  const auto data = load<Place>(wordsOf(call) + step.offset);
  auto count = static_cast<uint32_t>(call.words[step.first]);
  if (step.second != 0) {
    const auto filled = reinterpret_cast<Place>(call.words[step.second]);
    if (!canRead(call, filled, sizeof count)) return nullptr;
    count = std::min(count, load<uint32_t>(filled));
  }
  if (count > roomFor(to, limit) || (count != 0 && !canRead(call, data, count))) return nullptr;
  return writeRun(to, ValueTag::Bytes, data, count);
}

COMTRACE_INLINE uint8_t* writeObject(const Call& call, const void* address, uint8_t* to) {
  for (const Followed::Entry& entry : call.thread->followed) {
    if (entry.address != address) continue;
    Writer writer{to, nullptr};
    writer.byte(ValueTag::Object);
    writer.varint(entry.pointer->objectId);
    return writer.at;
  }
  return nullptr;
}

// For a step whose value is a pointer, which is not null.
COMTRACE_INLINE uint8_t* writeHeld(const Call& call, const FlatStep& step, Place pointer, Writer writer) {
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
COMTRACE_INLINE uint8_t* writeValue(const Call& call, const FlatStep& step, Place at, Writer writer) {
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
      if (load<Place>(at) != nullptr)
        return writeHeld(call, step, load<Place>(at), writer);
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

COMTRACE_OUT_OF_LINE bool areTwoKnownPages(uintptr_t first, uintptr_t last) {
  return isKnownReadable(first) && isKnownReadable(last);
}

}  // namespace

COMTRACE_OUT_OF_LINE bool areKnownPages(uintptr_t first, size_t bytes) {
  const uintptr_t last = first + bytes - 1;
  if ((first ^ last) >= kPageBytes) [[unlikely]]
    return areTwoKnownPages(first, last);
  if (!isCached(first)) [[unlikely]]
    return false;
  return isStillReadable(first);
}

COMTRACE_OUT_OF_LINE COMTRACE_FLATTEN bool followPointer(const Call& call, void* address,
                                                         const GUID& iid, Flow flow) {
  Followed& followed = call.thread->followed;
  if (followed.count == Followed::kMost) [[unlikely]]
    return false;
  const Pointer* known = familiar::find(call, address, iid, flow);
  followed.entries[followed.count++] = {address, &iid, known};
  if (known == nullptr) followed.strangers++;
  return true;
}

COMTRACE_OUT_OF_LINE COMTRACE_FLATTEN bool followVariant(const Call& call, Place at, Flow flow) {
  const auto type = load<VARTYPE>(at);
  if (type != VT_DISPATCH && type != VT_UNKNOWN) return holdsNoInterface(type);
  auto* address = load<void*>(at + offsetof(VARIANT, byref));
  return address == nullptr ||
         followPointer(call, address, type == VT_DISPATCH ? IID_IDispatch : IID_IUnknown, flow);
}

COMTRACE_OUT_OF_LINE COMTRACE_FLATTEN uint8_t* writeVariant(const Call& call, Place at, uint8_t* to,
                                                            const uint8_t* limit) {
  const auto type = load<VARTYPE>(at);
  const auto held = load<Place>(at + offsetof(VARIANT, byref));
  if (type == VT_BSTR) return held == nullptr ? nullptr : writeBstr(call, held, to, limit);
  Writer writer{to, nullptr};
  if (type != VT_DISPATCH && type != VT_UNKNOWN)
    return writeScalarVariant(writer, at) ? writer.at : nullptr;
  if (held != nullptr) return writeObject(call, held, to);
  writer.byte(ValueTag::Null);
  return writer.at;
}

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

COMTRACE_FLATTEN uint8_t* write(const Call& call, const FlatStep* step,
                                                         uint8_t* to) {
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
