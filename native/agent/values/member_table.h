// The names of one object's DISPIDs. They are kept for each object, not for its class, because
// objects with one table can have different members, as a script's do.
#pragma once

#include <atomic>
#include <cstdint>

namespace comtrace::values {

// A member itself, or one of its parameters.
struct MemberKey {
  static constexpr int32_t kItself = INT32_MIN;
  int32_t member;
  int32_t parameter = kItself;
};

// `names` is the object's word from memberNamesOf. Finding takes no lock, and gives 0 for none.
uint32_t findName(const std::atomic<uintptr_t>& names, MemberKey key);
void storeName(std::atomic<uintptr_t>& names, MemberKey key, uint32_t name);

}  // namespace comtrace::values
