// A hash table of nodes that are never removed. Reading needs no lock; adding needs the owner's.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace comtrace {

// Odd, so no two words give one product. It mixes the high bits best.
constexpr uint64_t kHashFactor = 0x9E3779B97F4A7C15;

inline uint32_t hashWord(uint64_t word) {
  return static_cast<uint32_t>((word * kHashFactor) >> 32);
}

inline uint32_t hashAddress(const void* address) {
  return hashWord(reinterpret_cast<uintptr_t>(address));
}

inline uint32_t hashBytes(const void* bytes, size_t count) {
  uint32_t hash = 2166136261U;
  for (size_t i = 0; i < count; i++)
    hash = (hash ^ static_cast<const uint8_t*>(bytes)[i]) * 16777619U;
  return hash;
}

template <typename Node, uint32_t kBuckets>
class HashIndex {
 public:
  template <typename Matches>
  Node* find(uint32_t hash, Matches matches) const {
    Node* node = buckets_[hash % kBuckets].load(std::memory_order_acquire);
    while (node != nullptr && !matches(*node)) node = node->next;
    return node;
  }

  void add(uint32_t hash, Node& node) {
    std::atomic<Node*>& bucket = buckets_[hash % kBuckets];
    node.next = bucket.load(std::memory_order_relaxed);
    bucket.store(&node, std::memory_order_release);
  }

  template <typename Visit>
  void forEach(Visit visit) const {
    for (const std::atomic<Node*>& bucket : buckets_) {
      for (Node* node = bucket.load(); node != nullptr; node = node->next) visit(*node);
    }
  }

 private:
  std::atomic<Node*> buckets_[kBuckets]{};
};

}  // namespace comtrace
