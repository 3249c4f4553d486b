// Names, GUIDs and HRESULTs, each defined once in a session.
#pragma once

#include <windows.h>

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "agent/base/compiler.h"
#include "agent/base/guid.h"
#include "agent/base/hash_index.h"
#include "agent/transport/definitions.h"

namespace comtrace {

// Hashes of what was lately mentioned, each mixed with its session's epoch. A script makes the same
// few queries over and over.
namespace mentions {

extern std::atomic<uint64_t> latest[256];

COMTRACE_INLINE uint64_t markOf(const GUID& guid) { return hashGuid(guid) + definitions::epoch(); }
COMTRACE_INLINE uint64_t markOf(HRESULT hresult) {
  return static_cast<uint32_t>(hresult) * kHashFactor + definitions::epoch();
}
COMTRACE_INLINE std::atomic<uint64_t>& entryOf(uint64_t mark) { return latest[mark >> 56]; }

}  // namespace mentions

// False when in doubt.
template <typename Value>
COMTRACE_INLINE bool wasMentioned(const Value& value) {
  const uint64_t mark = mentions::markOf(value);
  return mentions::entryOf(mark).load(std::memory_order_acquire) == mark;
}

// Each has the tracer save a name or message, once a session.
void mentionGuid(const GUID& guid);
void mentionHresult(HRESULT hresult);
// Gives a number, from 1, that lasts as long as the process; 0 past the limits.
uint32_t internName(const wchar_t* text, size_t length);
const wchar_t* nameText(uint32_t name);
// With its zero. 0 if there is no such name.
size_t nameBytes(uint32_t name);
// Defines the name in this session if it is not yet. records::enter does so for Call::member.
void mentionName(uint32_t name);

}  // namespace comtrace
