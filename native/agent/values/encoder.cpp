#include "agent/values/encoder.h"

#include "agent/base/guid.h"
#include "agent/transport/name_table.h"
#include "agent/values/com_calls.h"

namespace comtrace::values {
namespace {

constexpr size_t kShortRunBytes = 256;
constexpr size_t kHstringHeaderBytes = 16 + sizeof(void*);

}  // namespace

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
    if (unit > 1 && kept > 0 &&
        in_.read(static_cast<const uint8_t*>(address) + kept - unit, last) &&
        IS_HIGH_SURROGATE(last)) {
      kept -= unit;
    }
    this->tag(ValueTag::Cut, lengthKnown ? bytes / unit : 0);
  }
  writer_->byte(tag);
  if (tag == ValueTag::NarrowText) writer_->varint(GetACP());
  writer_->varint(kept);
  if (in_.readable(address, kept)) {
    writer_->bytes(address, kept);
  } else {
    writer_->at = start;
    unreadable(address);
  }
}

void Encoder::guid(const void* address) {
  if (!writing()) return;
  GUID value;
  if (!in_.read(address, value)) return unreadable(address);
  mentionGuid(value);
  if (isSame(value, GUID{})) return tag(ValueTag::NullGuid);
  tag(ValueTag::Guid, &value, sizeof(value));
}

void Encoder::bytes(const void* address, uint64_t count) {
  if (!writing()) return;
  if (count > runLimit() && !in_.plausible(address, count, 1)) return unreadable(address);
  run(ValueTag::Bytes, address, count, true);
}

void Encoder::bstr(const void* text) {
  if (!writing()) return;
  if (text == nullptr) return tag(ValueTag::Null);
  const auto* first = static_cast<const uint8_t*>(text);
  uint32_t length = 0;
  uint8_t terminator = 0;
  // With no zero where the prefix says, it is no BSTR and the prefix is something else.
  if (!in_.read(first - sizeof(length), length) || length > Reader::kMaxPlausibleBytes ||
      !in_.read(first + length, terminator) || terminator != 0) {
    return unreadable(text);
  }
  run(length % 2 == 0 ? ValueTag::WideText : ValueTag::Bytes, text, length, true);
}

void Encoder::hstring(const void* handle) {
  if (!writing()) return;
  if (handle == nullptr) return run(ValueTag::WideText, nullptr, 0, true);
  if (!in_.readable(handle, kHstringHeaderBytes)) return unreadable(handle);
  uint32_t length = 0;
  const wchar_t* text = com_calls::hstringText(handle, length);
  if (text == nullptr || !in_.plausible(text, length, sizeof(wchar_t))) return unreadable(handle);
  run(ValueTag::WideText, text, uint64_t{length} * sizeof(wchar_t), true);
}

void Encoder::string(const void* text, bool wide, uint64_t capacity) {
  if (!writing()) return;
  if (text == nullptr) return tag(ValueTag::Null);
  const size_t unit = wide ? sizeof(wchar_t) : 1;
  // One character past the limit tells a string that is cut from one that just fits.
  const size_t wanted = runLimit() / unit + 1;
  const size_t most = capacity < wanted ? static_cast<size_t>(capacity) : wanted;
  size_t length = 0;
  if (!(wide ? in_.measure<wchar_t>(text, most, length) : in_.measure<char>(text, most, length))) {
    return unreadable(text);
  }
  run(wide ? ValueTag::WideText : ValueTag::NarrowText, text, length * unit, false);
}

void Encoder::name(const wchar_t* text) { Encoder(writer_, kShortRunBytes).string(text, true); }

}  // namespace comtrace::values
