#include "agent/objects/records.h"

#include "agent/base/clock.h"
#include "agent/plans/sites.h"
#include "agent/transport/channel.h"
#include "agent/transport/name_table.h"
#include "agent/vtables/vtables.h"
#include "protocol/records.h"

namespace comtrace::records {
namespace {

constexpr uint32_t kObjectRecordBytes = 128;
constexpr uint32_t kBareLeaveBytes = 24;

uint32_t mostBytes(const Contents& contents) {
  return kFieldBytes + contents.objectCount * kVarintBytes + contents.values.size +
         contents.error.size;
}

void writeBlob(Writer& writer, const Blob& blob) {
  writer.varint(blob.size);
  if (blob.size != 0) writer.bytes(blob.bytes, blob.size);
}

COMTRACE_INLINE void writeObjects(Writer& writer, const Contents& contents) {
  if (contents.objectCount == 0) return;
  writer.varint(contents.objectCount);
  for (uint32_t i = 0; i < contents.objectCount; i++) writer.varint(contents.objects[i]);
}

COMTRACE_INLINE void writeLeave(Stream& stream, Writer& writer, const Contents& contents,
                                uint32_t result, uint32_t flags, uint32_t stack, uint64_t ticks) {
  if (!writeLeaveHead(stream, writer, ticks, result, flags, contents.values.size != 0)) return;
  if (stack != 0) writer.varint(stack);
  writeObjects(writer, contents);
  if (contents.error.size != 0) writeBlob(writer, contents.error);
  writeBlob(writer, contents.values);
}

template <typename Write>
void writeEvent(Thread& thread, RecordTag tag, Write write) {
  Writer writer = thread.stream.begin(kObjectRecordBytes, Need::Optional);
  if (writer.at == nullptr) {
    if (channel::listening(thread.epoch)) shared->lostRecords++;
    return;
  }
  writer.byte(tag);
  thread.stream.writeTime(writer, thread.fixedTicks != 0 ? thread.fixedTicks : readClock());
  write(writer);
  thread.stream.commit(writer);
}

}  // namespace

bool enter(Call& call, const Contents& contents, uint64_t ticks) {
  Stream& stream = call.thread->stream;
  uint32_t site = 0;
  if (!sites::find(*call.binding, call.epoch, site)) {
    stream.beginWait();
    site = siteOf(call);
  }
  if (call.member != 0) mentionName(call.member);
  const bool deferred = call.disposition == Disposition::Deferred;
  const uint64_t waited = deferred ? call.callStack->waitedTicks - call.waitedBefore : 0;
  const uint32_t flags = call.enterFlags | bitIf(call.member != 0, EnterFlag::Member) |
                         bitIf(contents.objectCount != 0, EnterFlag::Objects) |
                         bitIf(deferred, EnterFlag::Age) | bitIf(waited != 0, EnterFlag::Waited);
  Writer writer = stream.begin(mostBytes(contents), Need::Optional);
  if (writer.at == nullptr) {
    if (channel::listening(call.epoch)) shared->lostCalls++;
    return false;
  }
  writeEnterHead(stream, writer, site, call.objectId, ticks, flags);
  if (flags != 0) {
    if (call.member != 0) writer.varint(call.member);
    if (hasAny(flags, EnterFlag::Stack)) writer.varint(call.stack);
    writeObjects(writer, contents);
    if (hasAny(flags, EnterFlag::Age))
      writer.varint(ticks > call.enterTicks ? ticks - call.enterTicks : 0);
    if (waited != 0) writer.varint(waited);
    if (hasAny(flags, EnterFlag::Causality)) writer.varint(call.causality);
  }
  writeBlob(writer, contents.values);
  stream.commit(writer);
  stream.countCall();
  call.callStack->recordedDepth++;
  return true;
}

void leave(Call& call, const Contents& contents, uint32_t result, uint32_t stack, uint64_t ticks) {
  Stream& stream = call.thread->stream;
  const uint32_t flags = call.leaveFlags | bitIf(stack != 0, LeaveFlag::Stack) |
                         bitIf(contents.objectCount != 0, LeaveFlag::Objects) |
                         bitIf(contents.error.size != 0, LeaveFlag::Error);
  stream.prepare(mostBytes(contents) + kBareLeaveBytes);
  ticks = stream.endWaitAfterReturn(ticks);
  Writer writer = stream.begin(mostBytes(contents), Need::Optional);
  if (writer.at != nullptr) {
    writeLeave(stream, writer, contents, result, flags, stack, ticks);
  } else {
    writer = stream.begin(kBareLeaveBytes, Need::Closing);
    const bool lost = flags != call.leaveFlags || contents.values.size != 0;
    const uint32_t bare = call.leaveFlags | bitIf(lost, LeaveFlag::ValuesLost);
    if (writer.at != nullptr) writeLeave(stream, writer, {}, result, bare, 0, ticks);
  }
  if (writer.at != nullptr) stream.commit(writer);
  call.callStack->recordedDepth--;
}

void create(Thread& thread, const Pointer& pointer, Origin origin, const GUID& iid,
            uint32_t stack) {
  const Object& object = *pointer.object;
  const bool classed = hasAny(object.flags, CreateFlag::Class);
  if (classed) mentionGuid(object.clsid);
  writeEvent(thread, RecordTag::Create, [&](Writer& writer) {
    writer.varint(object.id);
    writer.byte(origin);
    writer.varint(object.flags | bitIf(stack != 0, CreateFlag::Stack) |
                  bitIf(pointer.slots == pointer.vtable->copy, CreateFlag::Swapped));
    writer.varint(reinterpret_cast<uintptr_t>(pointer.address.load()));
    writer.varint(reinterpret_cast<uintptr_t>(pointer.slots));
    writer.varint(reinterpret_cast<uintptr_t>(pointer.vtable->queryInterface));
    writer.varint(object.vtable->live);
    writer.bytes(&iid, sizeof iid);
    if (classed) writer.bytes(&object.clsid, sizeof object.clsid);
    if (stack != 0) writer.varint(stack);
  });
}

void destroy(Thread& thread, const Object& object, DestroyReason reason) {
  writeEvent(thread, RecordTag::Destroy, [&](Writer& writer) {
    writer.varint(object.id);
    writer.byte(reason);
    writer.varint(object.vtable->live > 0 ? object.vtable->live - 1 : 0);
  });
}

void identify(Thread& thread, const Object& object) {
  mentionGuid(object.clsid);
  writeEvent(thread, RecordTag::Identify, [&](Writer& writer) {
    writer.varint(object.id);
    writer.varint(object.flags);
    writer.bytes(&object.clsid, sizeof object.clsid);
  });
}

void merge(Thread& thread, const Object& from, const Object& into) {
  writeEvent(thread, RecordTag::Merge, [&](Writer& writer) {
    writer.varint(from.id);
    writer.varint(into.id);
  });
}

void apartment(Thread& thread, ApartmentChange change) {
  writeEvent(thread, RecordTag::Apartment, [&](Writer& writer) { writer.byte(change); });
}

void send(Thread& thread, uint64_t causality, DWORD serverPid, DWORD serverThread) {
  writeEvent(thread, RecordTag::Send, [&](Writer& writer) {
    writer.varint(causality);
    writer.varint(serverPid);
    writer.varint(serverThread);
  });
}

void threadEnd(Thread& thread) {
  writeEvent(thread, RecordTag::ThreadEnd, [](Writer&) {});
}

}  // namespace comtrace::records
