#include "agent/values/flat_values.h"

#include <oaidl.h>

#include <algorithm>

#include "agent/base/memory.h"
#include "agent/objects/familiar.h"
#include "agent/transport/channel.h"
#include "agent/transport/threads.h"
#include "agent/values/variants.h"

namespace comtrace::values::flat {
namespace {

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

uint8_t* writeBuffer(const Call& call, Place data, uint32_t bytes, uint8_t* to,
                     const uint8_t* limit) {
  if (bytes > roomFor(to, limit) || (bytes != 0 && !canRead(call, data, bytes))) return nullptr;
  return writeRun(to, ValueTag::Bytes, data, bytes);
}

uint8_t* writeObject(const Call& call, const void* address, uint8_t* to) {
  for (const Followed::Entry& entry : call.thread->followed) {
    if (entry.address != address) continue;
    Writer writer{to, nullptr};
    writer.byte(ValueTag::Object);
    writer.varint(entry.pointer->objectId);
    return writer.at;
  }
  return nullptr;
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

}  // namespace comtrace::values::flat
