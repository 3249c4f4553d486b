#include "agent/transport/name_table.h"

#include <atomic>
#include <cstring>

#include "agent/base/bytes.h"
#include "agent/base/hash_index.h"
#include "agent/base/lock.h"
#include "agent/base/memory.h"
#include "agent/transport/definitions.h"

namespace comtrace {
namespace {

constexpr uint32_t kMaxMentions = 0x10000;
constexpr size_t kMaxNameLength = 1024;

struct Mention {
  Mention* next;
  std::atomic<uint32_t> epoch;
  uint32_t number;
  uint32_t bytes;

  // Followed by two zero bytes, so that a name is a string.
  [[nodiscard]] const void* key() const { return this + 1; }
};

class NameTable {
 public:
  // Null past the limit.
  Mention* intern(const void* key, size_t bytes) {
    const uint32_t hash = hashBytes(key, bytes);
    const auto matches = [&](const Mention& mention) {
      return mention.bytes == bytes && areSameBytes(mention.key(), key, bytes);
    };
    if (Mention* known = index_.find(hash, matches)) return known;
    if (count_ == kMaxMentions) return nullptr;
    const Locked locked(lock_);
    if (Mention* known = index_.find(hash, matches)) return known;
    if (count_ == kMaxMentions) return nullptr;
    auto* mention = static_cast<Mention*>(allocate(sizeof(Mention) + bytes + sizeof(wchar_t)));
    if (mention == nullptr) return nullptr;
    std::memcpy(static_cast<void*>(mention + 1), key, bytes);
    mention->bytes = static_cast<uint32_t>(bytes);
    mention->number = count_ + 1;
    numbered_[count_] = mention;
    count_++;
    index_.add(hash, *mention);
    return mention;
  }

  [[nodiscard]] Mention* numbered(uint32_t number) const {
    return number - 1 < count_ ? numbered_[number - 1] : nullptr;
  }

 private:
  HashIndex<Mention, 4096> index_;
  Mention* numbered_[kMaxMentions]{};
  std::atomic<uint32_t> count_{0};
  Lock lock_;
};

NameTable names;
NameTable guids;
NameTable hresults;

// Marked only afterwards, so that no thread uses it before it is written. Two may both write it.
template <typename Write>
void defineOnce(Mention* mention, Write write) {
  const uint32_t epoch = definitions::epoch();
  if (mention == nullptr || mention->epoch.load(std::memory_order_acquire) == epoch) return;
  Definition fields;
  write(fields);
  mention->epoch.store(epoch, std::memory_order_release);
}

template <typename Value, typename Write>
void mention(NameTable& table, const Value& value, Write write) {
  if (wasMentioned(value)) return;
  const uint64_t mark = mentions::markOf(value);
  defineOnce(table.intern(&value, sizeof value), write);
  mentions::entryOf(mark).store(mark, std::memory_order_release);
}

}  // namespace

std::atomic<uint64_t> mentions::latest[256];

void mentionGuid(const GUID& guid) {
  mention(guids, guid, [&](Definition& fields) {
    fields.guid(guid);
    definitions::write(DefinitionKind::Guid, fields);
  });
}

void mentionHresult(HRESULT hresult) {
  mention(hresults, hresult, [&](Definition& fields) {
    fields.varint(static_cast<uint32_t>(hresult));
    definitions::write(DefinitionKind::Hresult, fields);
  });
}

uint32_t internName(const wchar_t* text, size_t length) {
  const Mention* name =
      length > kMaxNameLength ? nullptr : names.intern(text, length * sizeof *text);
  return name == nullptr ? 0 : name->number;
}

const wchar_t* nameText(uint32_t name) {
  const Mention* mention = names.numbered(name);
  return mention == nullptr ? L"" : static_cast<const wchar_t*>(mention->key());
}

size_t nameBytes(uint32_t name) {
  const Mention* mention = names.numbered(name);
  return mention == nullptr ? 0 : mention->bytes + sizeof(wchar_t);
}

void mentionName(uint32_t name) {
  Mention* mention = names.numbered(name);
  defineOnce(mention, [&](Definition& fields) {
    fields.varint(name);
    definitions::write(DefinitionKind::Name, fields, nameText(name),
                       mention->bytes / sizeof(wchar_t));
  });
}

}  // namespace comtrace
