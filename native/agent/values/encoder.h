// Writes values as docs/contributing/value-encoding.md describes them.
#pragma once

#include <windows.h>

#include <cstddef>
#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/base/writer.h"
#include "agent/values/reader.h"
#include "protocol/values.h"

namespace comtrace::values {

COMTRACE_INLINE void writeUnsigned(Writer& writer, uint64_t value) {
  constexpr auto kWide = static_cast<uint8_t>(ValueTag::WideInteger);
  if (value < kWide) return writer.byte(value);
  writer.byte(kWide | (value & 0x3F));
  writer.varint(value >> 6);
}

COMTRACE_INLINE void writeSigned(Writer& writer, int64_t value) {
  if (value >= 0) return writeUnsigned(writer, static_cast<uint64_t>(value));
  writer.byte(ValueTag::Negative);
  writer.varint(~static_cast<uint64_t>(value));
}

COMTRACE_INLINE void writeInteger(Writer& writer, uint64_t value, bool isSigned) {
  if (isSigned) return writeSigned(writer, static_cast<int64_t>(value));
  writeUnsigned(writer, value);
}

// With no writer it writes nothing. Only text and bytes look at the room: any other value is small,
// and whoever writes several asks hasRoom() before each.
class Encoder {
 public:
  // No limit cuts a list of so many.
  static constexpr uint64_t kFewItems = 16;

  // `limit` is the most bytes kept of one string or buffer.
  Encoder(Writer* writer, size_t limit) : writer_(writer), limit_(limit) {}

  Reader& in() { return in_; }

  // Null unless it is writing.
  [[nodiscard]] Writer* writer() const { return writer_; }
  [[nodiscard]] bool writing() const { return writer_ != nullptr; }
  [[nodiscard]] bool hasRoom() const { return writer_ != nullptr && writer_->room() > kReserve; }
  [[nodiscard]] bool hasRoomForMark() const { return writer_ != nullptr && writer_->room() > 16; }
  // Lists stop sooner, which leaves room for the arguments after them.
  [[nodiscard]] bool hasRoomForItem(uint64_t index) const {
    return writer_ != nullptr && writer_->room() > 2 * kReserve &&
           (index < kFewItems || index < limit_ / 4);
  }

  template <typename T>
  void tag(T tag) {
    if (writer_ != nullptr) writer_->byte(tag);
  }
  void tag(ValueTag tag, uint64_t number) {
    this->tag(tag);
    varint(number);
  }
  void tag(ValueTag tag, const void* bytes, size_t count) {
    this->tag(tag);
    if (writer_ != nullptr) writer_->bytes(bytes, count);
  }
  void varint(uint64_t number) {
    if (writer_ != nullptr) writer_->varint(number);
  }
  void signedVarint(int64_t number) {
    if (writer_ != nullptr) writer_->signedVarint(number);
  }
  void integer(uint64_t value, bool isSigned = false) {
    if (writer_ != nullptr) writeInteger(*writer_, value, isSigned);
  }
  void unreadable(const void* address) {
    tag(ValueTag::Unreadable, reinterpret_cast<uintptr_t>(address));
  }
  void address(const void* address) {
    tag(ValueTag::Address, reinterpret_cast<uintptr_t>(address));
  }

  // These read the target's memory, and trust neither pointer nor length.
  void guid(const void* address);
  void bytes(const void* address, uint64_t count);
  void bstr(const void* text);
  void hstring(const void* handle);
  // Up to its zero, or to `capacity` characters.
  void string(const void* text, bool wide, uint64_t capacity = UINT64_MAX);
  // The name of a field or an argument, which the limit on values does not cut.
  void name(const wchar_t* text);

  // While it lives nothing is written, so that what was cut can still be searched for interfaces.
  class Silence {
   public:
    explicit Silence(Encoder& encoder) : encoder_(encoder), writer_(encoder.writer_) {
      encoder.writer_ = nullptr;
    }
    ~Silence() { encoder_.writer_ = writer_; }
    Silence(const Silence&) = delete;
    Silence& operator=(const Silence&) = delete;

   private:
    Encoder& encoder_;
    Writer* writer_;
  };

 private:
  // Enough for one small value, the ends of all that is open, and a tag for each later parameter.
  static constexpr size_t kReserve = 2048;

  [[nodiscard]] size_t runLimit() const;
  void run(ValueTag tag, const void* address, uint64_t bytes, bool lengthKnown);

  Reader in_;
  Writer* writer_;
  size_t limit_;
};

}  // namespace comtrace::values
