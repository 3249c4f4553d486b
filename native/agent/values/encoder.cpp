#include "agent/values/encoder.h"

#include "agent/memory.h"
#include "agent/services.h"
#include "agent/values/system.h"

namespace comtrace::values {
namespace {

constexpr uint64_t kMaxPlausibleBytes = 0x7FFFFFFF;
constexpr size_t kPageBytes = 4096;
constexpr size_t kShortRunBytes = 256;
constexpr size_t kHstringHeaderBytes = 16 + sizeof(void*);

// The bytes before a string's zero, up to `most`. It reads no page that the string does not reach.
template <typename Unit>
bool measure(const uint8_t* text, size_t most, size_t& length) {
  Unit chunk[64];
  for (length = 0; length < most;) {
    size_t bytes = kPageBytes - (reinterpret_cast<uintptr_t>(text + length) % kPageBytes);
    if (bytes > sizeof(chunk)) bytes = sizeof(chunk);
    if (bytes > most - length) bytes = most - length;
    const size_t units = bytes < sizeof(Unit) ? 1 : bytes / sizeof(Unit);
    if (!readMemory(chunk, text + length, units * sizeof(Unit))) return false;
    for (size_t index = 0; index < units; ++index, length += sizeof(Unit)) {
      if (chunk[index] == 0) return true;
    }
  }
  return true;
}

}  // namespace

bool plausible(const void* first, uint64_t count, size_t stride) {
  if (count == 0) return true;
  if (count > kMaxPlausibleBytes || count * stride > kMaxPlausibleBytes) return false;
  const auto last = static_cast<uintptr_t>(count * stride - 1);
  return reinterpret_cast<uintptr_t>(first) <= UINTPTR_MAX - last &&
         readable(static_cast<const uint8_t*>(first) + last, 1);
}

size_t Encoder::runLimit() const {
  const size_t room = writer_->room();
  const size_t spare = room > 3 * kReserve + kShortRunBytes ? room - 3 * kReserve : kShortRunBytes;
  return spare < limit_ ? spare : limit_;
}

void Encoder::run(ValueTag tag, const void* address, uint64_t bytes, bool lengthKnown) {
  const size_t unit = tag == ValueTag::WideText ? sizeof(wchar_t) : 1;
  const size_t most = runLimit() & ~(unit - 1);
  auto kept = static_cast<size_t>(bytes);
  uint8_t* const start = writer_->at;
  if (bytes > most) {
    kept = most;
    wchar_t last = 0;
    if (unit > 1 && kept > 0 && read(static_cast<const uint8_t*>(address) + kept - unit, last) &&
        IS_HIGH_SURROGATE(last)) {
      kept -= unit;
    }
    this->tag(ValueTag::Cut, lengthKnown ? bytes / unit : 0);
  }
  writer_->byte(tag);
  if (tag == ValueTag::NarrowText) writer_->varint(GetACP());
  writer_->varint(kept);
  if (kept == 0 || readMemory(writer_->at, address, kept)) {
    writer_->at += kept;
  } else {
    writer_->at = start;
    unreadable(address);
  }
}

void Encoder::guid(const void* address) {
  if (!writing()) return;
  GUID value;
  if (!read(address, value)) return unreadable(address);
  mentionGuid(value);
  tag(ValueTag::Guid, &value, sizeof(value));
}

void Encoder::bytes(const void* address, uint64_t count) {
  if (!writing()) return;
  if (count > runLimit() && !plausible(address, count, 1)) return unreadable(address);
  run(ValueTag::Bytes, address, count, true);
}

void Encoder::bstr(const void* text) {
  if (!writing()) return;
  if (text == nullptr) return tag(ValueTag::Null);
  const auto* first = static_cast<const uint8_t*>(text);
  uint32_t length = 0;
  uint8_t terminator = 0;
  // With no zero where the prefix says, it is no BSTR and the prefix is something else.
  if (!read(first - sizeof(length), length) || length > kMaxPlausibleBytes ||
      !read(first + length, terminator) || terminator != 0) {
    return unreadable(text);
  }
  run(length % 2 == 0 ? ValueTag::WideText : ValueTag::Bytes, text, length, true);
}

void Encoder::hstring(const void* handle) {
  if (!writing()) return;
  if (handle == nullptr) return run(ValueTag::WideText, nullptr, 0, true);
  if (!readable(handle, kHstringHeaderBytes)) return unreadable(handle);
  uint32_t length = 0;
  const wchar_t* text = system::hstringText(handle, length);
  if (text == nullptr || !plausible(text, length, sizeof(wchar_t))) return unreadable(handle);
  run(ValueTag::WideText, text, uint64_t{length} * sizeof(wchar_t), true);
}

void Encoder::string(const void* text, bool wide, uint64_t capacity) {
  if (!writing()) return;
  if (text == nullptr) return tag(ValueTag::Null);
  const size_t unit = wide ? sizeof(wchar_t) : 1;
  // One character past the limit tells a string that is cut from one that just fits.
  const size_t wanted = runLimit() / unit + 1;
  const size_t most = unit * (capacity < wanted ? static_cast<size_t>(capacity) : wanted);
  const auto* first = static_cast<const uint8_t*>(text);
  size_t length = 0;
  if (!(wide ? measure<wchar_t>(first, most, length) : measure<char>(first, most, length))) {
    return unreadable(text);
  }
  run(wide ? ValueTag::WideText : ValueTag::NarrowText, text, length, false);
}

void Encoder::name(const wchar_t* text) { Encoder(writer_, kShortRunBytes).string(text, true); }

}  // namespace comtrace::values
