// GUIDs as two words. The system's own comparison may be a call of memcmp.
#pragma once

#include <windows.h>

#include <cstdint>

#include "agent/base/bytes.h"
#include "agent/base/compiler.h"
#include "agent/base/hash_index.h"

namespace comtrace {

COMTRACE_INLINE uint64_t lowHalf(const GUID& guid) { return load<uint64_t>(&guid); }
COMTRACE_INLINE uint64_t highHalf(const GUID& guid) { return load<uint64_t>(guid.Data4); }

COMTRACE_INLINE bool isSame(const GUID& left, const GUID& right) {
  return lowHalf(left) == lowHalf(right) && highHalf(left) == highHalf(right);
}

// Its high bits are the best mixed.
COMTRACE_INLINE uint64_t hashGuid(const GUID& guid) {
  const uint64_t mixed = lowHalf(guid) * kHashFactor ^ highHalf(guid);
  return (mixed ^ mixed >> 32) * kHashFactor;
}

}  // namespace comtrace
