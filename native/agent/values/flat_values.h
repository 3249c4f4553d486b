// Reads and writes single values for flat steps, with no call of the system or the C library and no
// use of vector registers. Each function gives false or null for a surprise.
#pragma once

#include <windows.h>

#include <cstddef>
#include <cstdint>

#include "agent/base/bytes.h"
#include "agent/base/compiler.h"
#include "agent/base/guid.h"
#include "agent/base/writer.h"
#include "agent/thunk/call.h"
#include "agent/thunk/call_stack.h"
#include "agent/transport/name_table.h"
#include "agent/values/reader.h"
#include "protocol/values.h"

namespace comtrace::values::flat {

// Of all the strings and buffers of one record.
constexpr uint32_t kRunBytes = 1024;

// The stack above the arguments is in use, so it holds no guard page.
COMTRACE_INLINE bool isOnStack(const Call& call, uintptr_t first, size_t bytes) {
  return first >= reinterpret_cast<uintptr_t>(call.words) && first <= call.callStack->base - bytes;
}

bool areKnownPages(uintptr_t first, size_t bytes);

// For one to kPageBytes bytes. False also if the system would have to be asked.
COMTRACE_INLINE bool canRead(const Call& call, const void* address, size_t bytes) {
  const auto first = reinterpret_cast<uintptr_t>(address);
  return isOnStack(call, first, bytes) || areKnownPages(first, bytes);
}

// These add to the thread's `followed`. The pointer is not null, and the VARIANT can be read.
bool followPointer(const Call& call, void* address, const GUID& iid, Flow flow);
bool followVariant(const Call& call, Place at, Flow flow);

// These give the end of what they wrote. A string or a buffer must end before `limit`.
uint8_t* writeBstr(const Call& call, Place text, uint8_t* to, const uint8_t* limit);
uint8_t* writeWideString(const Call& call, Place text, uint8_t* to, const uint8_t* limit);
uint8_t* writeBuffer(const Call& call, Place data, uint32_t bytes, uint8_t* to,
                     const uint8_t* limit);
uint8_t* writeObject(const Call& call, const void* address, uint8_t* to);
uint8_t* writeVariant(const Call& call, Place at, uint8_t* to, const uint8_t* limit);

COMTRACE_INLINE bool writeGuid(Writer& writer, const void* at) {
  const auto value = load<GUID>(at);
  if (!wasMentioned(value)) return false;
  const bool null = isSame(value, GUID{});
  writer.byte(null ? ValueTag::NullGuid : ValueTag::Guid);
  if (!null) writer.copy<sizeof(GUID)>(&value);
  return true;
}

}  // namespace comtrace::values::flat
