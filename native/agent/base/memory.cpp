#include "agent/base/memory.h"

#include <windows.h>

#include <algorithm>
#include <atomic>
#include <cstring>

#include "agent/base/compiler.h"
#include "agent/base/lock.h"
#include "agent/base/peek.h"
#include "agent/base/teb.h"

namespace comtrace {

std::atomic<uintptr_t> page_cache::entries[kPages];

namespace {

using page_cache::entryOf;

constexpr uintptr_t kLowestAddress = 0x10000;
constexpr uintptr_t kPagesLearnedAtOnce = 64;

constexpr uintptr_t kReadable = 1;
constexpr uintptr_t kWritable = 2;
constexpr uintptr_t kExecutable = 4;
constexpr uintptr_t kInImage = 8;
constexpr DWORD kWriteProtections =
    PAGE_READWRITE | PAGE_WRITECOPY | PAGE_EXECUTE_READWRITE | PAGE_EXECUTE_WRITECOPY;
constexpr DWORD kExecuteProtections =
    PAGE_EXECUTE_READ | PAGE_EXECUTE_READWRITE | PAGE_EXECUTE_WRITECOPY;

HANDLE heap = nullptr;
Lock heapLock;
Lock protectionLock;

uintptr_t pageOf(const void* address) {
  return reinterpret_cast<uintptr_t>(address) & ~(kPageBytes - 1);
}

uintptr_t accessOf(const MEMORY_BASIC_INFORMATION& region) {
  const DWORD protection = region.Protect;
  if (region.State != MEM_COMMIT || (protection & PAGE_GUARD) != 0) return 0;
  if ((protection & (PAGE_READONLY | kWriteProtections | kExecuteProtections)) == 0) return 0;
  return kReadable | ((protection & kWriteProtections) != 0 ? kWritable : 0) |
         ((protection & kExecuteProtections) != 0 ? kExecutable : 0) |
         (region.Type == MEM_IMAGE ? kInImage : 0);
}

COMTRACE_OUT_OF_LINE uintptr_t askSystem(uintptr_t page) {
  MEMORY_BASIC_INFORMATION region;
  if (page < kLowestAddress) return 0;
  if (VirtualQuery(reinterpret_cast<void*>(page), &region, sizeof region) == 0) return 0;
  const uintptr_t access = accessOf(region);
  const uintptr_t bytes = std::min<uintptr_t>(region.RegionSize, kPagesLearnedAtOnce * kPageBytes);
  for (uintptr_t at = page; at - page < bytes; at += kPageBytes) {
    if (access != 0 || at == page) entryOf(at).store(at | access, std::memory_order_relaxed);
  }
  return access;
}

uintptr_t accessOf(uintptr_t page) {
  const uintptr_t access = page_cache::accessOf(page);
  return access != 0 ? access : askSystem(page);
}

// The heap gives pages back without telling, and the loader changes their protection, so the
// cache can be wrong and an access can fault.
LONG WINAPI onException(EXCEPTION_POINTERS* exception) {
#ifdef _WIN64
  auto& instruction = exception->ContextRecord->Rip;
#else
  auto& instruction = exception->ContextRecord->Eip;
#endif
  const auto resumption = [&](auto* start, auto* end) {
    const auto after = reinterpret_cast<uintptr_t>(end);
    return instruction >= reinterpret_cast<uintptr_t>(start) && instruction < after ? after : 0;
  };
  const uintptr_t failed = resumption(&comtrace_probe, &comtrace_peek_failed) |
                           resumption(&comtrace_exchange, &comtrace_exchange_failed);
  const EXCEPTION_RECORD& record = *exception->ExceptionRecord;
  if (failed == 0 || record.NumberParameters < 2) {
    return EXCEPTION_CONTINUE_SEARCH;
  }
  auto* address = reinterpret_cast<void*>(record.ExceptionInformation[1]);
  forgetPages(address, 1);
  MEMORY_BASIC_INFORMATION region;
  if (record.ExceptionCode == STATUS_GUARD_PAGE_VIOLATION &&
      VirtualQuery(address, &region, sizeof region) != 0) {
    DWORD before = 0;
    VirtualProtect(address, 1, region.Protect | PAGE_GUARD, &before);
  }
  instruction = failed;
  return EXCEPTION_CONTINUE_EXECUTION;
}

COMTRACE_OUT_OF_LINE bool arePagesReadable(uintptr_t first, size_t bytes) {
  const uintptr_t last = first + bytes - 1;
  if (bytes == 0) return true;
  if (last < first) return false;
  const Teb& teb = Teb::current();
  // Only the part in use is sure to hold no guard page.
  if (first >= reinterpret_cast<uintptr_t>(&bytes) && teb.onStack(&bytes) && last < teb.stackBase) {
    return true;
  }
  for (uintptr_t at = first & ~(sizeof(void*) - 1);; at = (at | (kPageBytes - 1)) + 1) {
    const auto* probe = reinterpret_cast<const void*>(at);
    if (accessOf(pageOf(probe)) == 0 || !comtrace_probe(probe)) return false;
    if ((at | (kPageBytes - 1)) >= last) return true;
  }
}

// Without PAGE_TARGETS_NO_UPDATE, all of an executable page would become valid targets for Control
// Flow Guard. Older systems refuse the flag.
bool protectPage(void* address, DWORD protection, DWORD& before) {
  constexpr DWORD kKeepCallTargets = 0x40000000;
  return ((protection & kExecuteProtections) != 0 &&
          VirtualProtect(address, 1, protection | kKeepCallTargets, &before) != 0) ||
         VirtualProtect(address, 1, protection, &before) != 0;
}

}  // namespace

bool startMemory() {
  if (heap != nullptr) return true;
  // The agent's own lock guards it, since that can be taken from a thread that the exit has ended.
  heap = HeapCreate(HEAP_NO_SERIALIZE, 0, 0);
  return heap != nullptr && AddVectoredExceptionHandler(1, onException) != nullptr;
}

COMTRACE_OUT_OF_LINE bool readable(const void* address, size_t bytes) {
  const auto first = reinterpret_cast<uintptr_t>(address);
  const bool onePage = bytes - 1 < kPageBytes - first % kPageBytes;
  return onePage && isCached(first) ? isStillReadable(first) : arePagesReadable(first, bytes);
}

bool readMemory(void* to, const void* from, size_t bytes) {
  if (!readable(from, bytes)) return false;
  std::memcpy(to, from, bytes);
  return true;
}

bool writeMemory(void* to, const void* from, size_t bytes) {
  const auto first = reinterpret_cast<uintptr_t>(to);
  if (first + bytes < first) return false;
  for (uintptr_t page = pageOf(to); page < first + bytes; page += kPageBytes) {
    if ((askSystem(page) & kWritable) == 0) return false;
  }
  std::memcpy(to, from, bytes);
  return true;
}

bool executable(const void* address) { return (accessOf(pageOf(address)) & kExecutable) != 0; }

bool writable(const void* address) { return (accessOf(pageOf(address)) & kWritable) != 0; }

bool isKnownOutsideImages(const void* address) {
  return (page_cache::accessOf(pageOf(address)) & (kReadable | kInImage)) == kReadable;
}

void forgetPages(const void* address, size_t bytes) {
  const uintptr_t count = std::min<uintptr_t>(bytes / kPageBytes + 2, page_cache::kPages);
  for (uintptr_t i = 0; i < count; i++) {
    entryOf(pageOf(address) + i * kPageBytes).store(0, std::memory_order_relaxed);
  }
}

bool Patcher::replace(void** slot, void* expected, void* replacement, Protection protection) {
  if (pageOf(slot) != pageOf(page_)) restoreProtection();
  if (!readable(slot, sizeof *slot) || *slot != expected) return false;
  // The loader changes an image's protections unseen, so the cache is no guide there.
  if (page_ == nullptr && (accessOf(pageOf(slot)) & kInImage) != 0) askSystem(pageOf(slot));
  void* seen = expected;
  if ((page_ != nullptr || writable(slot)) && comtrace_exchange(slot, &seen, replacement))
    return seen == expected;
  restoreProtection();
  return protection == Protection::Lift && liftProtection(slot) &&
         comtrace_exchange(slot, &seen, replacement) && seen == expected;
}

bool Patcher::liftProtection(void* address) {
  // Held until the protection is back, or two threads would each restore the other's.
  protectionLock.acquire();
  const bool holdsCode = (askSystem(pageOf(address)) & kExecutable) != 0;
  const DWORD lifted = holdsCode ? PAGE_EXECUTE_READWRITE : PAGE_READWRITE;
  DWORD before = 0;
  if (!protectPage(address, lifted, before)) {
    protectionLock.release();
    return false;
  }
  page_ = address;
  protection_ = before;
  return true;
}

void Patcher::restoreProtection() {
  if (page_ == nullptr) return;
  DWORD lifted = 0;
  // If it was writable, its owner had just opened it, and may have closed it again since.
  if ((protection_ & kWriteProtections) == 0) protectPage(page_, protection_, lifted);
  forgetPages(page_, 1);
  page_ = nullptr;
  protectionLock.release();
}

void* allocate(size_t bytes) {
  const Locked locked(heapLock);
  return HeapAlloc(heap, HEAP_ZERO_MEMORY, bytes);
}

void release(void* block) {
  const Locked locked(heapLock);
  if (block != nullptr) HeapFree(heap, 0, block);
}

}  // namespace comtrace
