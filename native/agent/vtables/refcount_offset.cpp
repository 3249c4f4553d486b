#include "agent/vtables/refcount_offset.h"

#include <algorithm>
#include <bit>

#include "agent/base/compiler.h"
#include "agent/base/memory.h"
#include "agent/modules/modules.h"

namespace comtrace {
namespace {

constexpr uint32_t kWords = 32;
constexpr uint32_t kUpperHalves = kIs64Bit ? 0xAAAAAAAA : 0;
constexpr uint32_t kVtablePointerWords = sizeof(void*) / sizeof(int32_t);

// std::has_single_bit is a call of the compiler's library.
bool isOneWord(uint32_t words) { return words != 0 && (words & (words - 1)) == 0; }

template <typename Test>
uint32_t wordsWhere(const void* object, Test test) {
  int32_t words[kWords];
  const uintptr_t toPageEnd = 0x1000 - reinterpret_cast<uintptr_t>(object) % 0x1000;
  size_t count = kWords;
  if (!read(object, words)) {
    count = std::min<size_t>(toPageEnd / sizeof(int32_t), kWords);
    if (!readMemory(words, object, count * sizeof(int32_t))) return 0;
  }
  uint32_t found = 0;
  for (uint32_t i = kVtablePointerWords; i < count; i++) found |= test(words[i]) ? 1U << i : 0;
  return found;
}

}  // namespace

uint32_t RefcountOffset::wordsEqualTo(const void* object, uint32_t value, uint32_t among) {
  const auto* words = static_cast<const int32_t*>(object);
  const auto isEqual = [value](int32_t word) { return static_cast<uint32_t>(word) == value; };
  uint32_t found = among;
  if (!isOneWord(among)) {
    found &= wordsWhere(object, isEqual);
  } else if (int32_t word = 0; !read(words + std::countr_zero(among), word) || !isEqual(word)) {
    return 0;
  }
  // The upper half of a 64-bit pointer is often a small number.
  for (uint32_t left = found & kUpperHalves; left != 0; left &= left - 1) {
    const int i = std::countr_zero(left);
    const void* whole = nullptr;
    if (read(words + i - 1, whole) && modules::contain(whole)) found &= ~(1U << i);
  }
  return found;
}

void RefcountOffset::reset() {
  candidates_ = ~0U;
  lessons_ = 0;
  sawItChange_ = false;
}

void RefcountOffset::learn(uint32_t words, uint32_t count) {
  candidates_ &= words;
  if (lessons_++ == 0) firstCount_ = count;
  if (count != firstCount_) sawItChange_ = true;
}

bool RefcountOffset::sure() const { return sawItChange_ && isOneWord(candidates_.load()); }

bool RefcountOffset::countIsOne(const void* object) const {
  int32_t count = 0;
  const auto* words = static_cast<const int32_t*>(object);
  return sure() && read(words + std::countr_zero(candidates_.load()), count) && count == 1;
}

bool RefcountOffset::countIsSpent(const void* object) const {
  if (lessons_ == 0) return false;
  // Later candidates may belong to the next object on the heap.
  const uint32_t candidates = candidates_;
  return anySpent(object, candidates & (0 - candidates));
}

bool RefcountOffset::anySpent(const void* object, uint32_t words) const {
  return (wordsWhere(object, [](int32_t word) { return word <= 0; }) & words & candidates_) != 0;
}

}  // namespace comtrace
