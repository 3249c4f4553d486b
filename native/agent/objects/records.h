// Writes records as docs/contributing/trace-format.md lays them out.
#pragma once

#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/objects/objects.h"
#include "agent/transport/threads.h"
#include "protocol/records.h"

namespace comtrace::records {

constexpr uint32_t kVarintBytes = 10;
// The most that a call's record holds beside its lists and blobs.
constexpr uint32_t kFieldBytes = 80;
// Sites below this fit in the tag.
constexpr uint32_t kShortSites = 0x80;

struct Blob {
  const uint8_t* bytes;
  uint32_t size;
};

// What a call's record holds beside what is in its Call.
struct Contents {
  const uint64_t* objects;
  uint32_t objectCount;
  Blob values;
  Blob error;
};

// Up to the EnterFlags, and those too if there are any.
COMTRACE_INLINE void writeEnterHead(Stream& stream, Writer& writer, uint32_t site, uint64_t object,
                                    uint64_t ticks, uint32_t flags) {
  if (flags == 0 && site < kShortSites && stream.isLastObject(object)) [[likely]] {
    writer.byte(static_cast<uint32_t>(RecordTag::EnterShort) + site);
    stream.writeTime(writer, ticks);
    return;
  }
  writer.byte(flags == 0 ? RecordTag::Enter : RecordTag::EnterFull);
  writer.varint(site);
  stream.writeTime(writer, ticks);
  stream.writeObject(writer, object);
  if (flags != 0) writer.varint(flags);
}

// Likewise for the LeaveFlags. False if that is the whole record.
COMTRACE_INLINE bool writeLeaveHead(Stream& stream, Writer& writer, uint64_t ticks, uint32_t result,
                                    uint32_t flags, bool hasValues) {
  const bool zero = flags == 0 && result == 0 && !hasValues;
  const RecordTag longer = flags == 0 ? RecordTag::Leave : RecordTag::LeaveFull;
  writer.byte(zero ? RecordTag::LeaveZero : longer);
  stream.writeTime(writer, ticks);
  if (zero) return false;
  writer.varint(result);
  if (flags != 0) writer.varint(flags);
  return true;
}

// False if it was dropped. `ticks` is later than the call's own for a deferred call.
bool enter(Call& call, const Contents& contents, uint64_t ticks);
void leave(Call& call, const Contents& contents, uint32_t result, uint32_t stack, uint64_t ticks);

void create(Thread& thread, const Pointer& pointer, Origin origin, const GUID& iid, uint32_t stack);
void destroy(Thread& thread, const Object& object, DestroyReason reason);
void identify(Thread& thread, const Object& object);
void merge(Thread& thread, const Object& from, const Object& into);
void apartment(Thread& thread, ApartmentChange change);
void send(Thread& thread, uint64_t causality, DWORD serverPid, DWORD serverThread);
void threadEnd(Thread& thread);

}  // namespace comtrace::records
