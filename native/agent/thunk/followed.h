// The interface pointers that flat steps have found among a call's values, in their order.
#pragma once

#include <windows.h>

#include <cstdint>

#include "agent/base/compiler.h"

namespace comtrace {

struct Pointer;

struct Followed {
  static constexpr uint32_t kMost = 8;

  struct Entry {
    void* address;
    const GUID* iid;
    // Null for a stranger, which has something new to tell.
    const Pointer* pointer;
  };

  uint32_t count;
  uint32_t strangers;
  Entry entries[kMost];

  COMTRACE_INLINE void clear() { count = strangers = 0; }
  COMTRACE_INLINE Entry* begin() { return entries; }
  COMTRACE_INLINE Entry* end() { return entries + count; }
};

}  // namespace comtrace
