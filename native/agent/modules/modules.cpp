#include "agent/modules/modules.h"

#include <psapi.h>
#include <winternl.h>

#include <algorithm>
#include <cstring>
#include <optional>

#include "agent/base/memory.h"
#include "agent/base/ntdll.h"
#include "agent/base/teb.h"
#include "agent/transport/definitions.h"
#include "agent/transport/scopes.h"
#include "agent/transport/threads.h"

extern "C" IMAGE_DOS_HEADER __ImageBase;

namespace comtrace {
namespace {

constexpr uint32_t kMaxModules = 4096;
constexpr DWORD kMaxPath = 0x8000;
constexpr ULONG kReasonLoaded = 1;

// LDR_DLL_NOTIFICATION_DATA, which no header has.
struct Notification {
  ULONG flags;
  const UNICODE_STRING* path;
  const UNICODE_STRING* name;
  void* base;
  ULONG size;
};
using OnNotification = void CALLBACK(ULONG reason, const Notification* data, void* context);
using RegisterNotification = NTSTATUS NTAPI(ULONG, OnNotification*, void* context, void** cookie);

// In order of address.
Module* loaded[kMaxModules];
uint32_t loadedCount = 0;
wchar_t windowsFolder[MAX_PATH];
UINT windowsFolderLength = 0;
PeImage ownImage;
PeImage ntdllImage;
modules::Observer observer;

wchar_t lowered(wchar_t letter) {
  return letter >= L'A' && letter <= L'Z' ? static_cast<wchar_t>(letter + (L'a' - L'A')) : letter;
}

Module** firstAbove(const void* address) {
  return std::upper_bound(
      loaded, loaded + loadedCount, address,
      [](const void* at, const Module* module) { return at < module->image.base(); });
}

void defineModule(const Module& module) {
  IMAGE_NT_HEADERS headers{};
  read(&module.image.headers(), headers);
  Definition fields;
  fields.varint(definitions::ticksNow());
  fields.address(module.image.base());
  fields.varint(module.image.size());
  fields.varint(headers.FileHeader.TimeDateStamp);
  fields.varint(headers.OptionalHeader.CheckSum);
  definitions::write(DefinitionKind::Module, fields, module.path, module.pathLength);
}

// Null if it is known already, or cannot be.
Module* add(void* base, const wchar_t* path, uint32_t length) {
  const PeImage image(base);
  if (!image.valid() || modules::at(base) != nullptr || loadedCount == kMaxModules) return nullptr;
  auto* module = static_cast<Module*>(allocate(sizeof(Module) + (length + 1) * sizeof(wchar_t)));
  if (module == nullptr) return nullptr;
  auto* ownPath = reinterpret_cast<wchar_t*>(module + 1);
  std::memcpy(ownPath, path, length * sizeof(wchar_t));
  module->image = image;
  module->path = ownPath;
  module->pathLength = length;
  module->name = ownPath + length;
  while (module->name != ownPath && module->name[-1] != L'\\') module->name--;
  module->inWindowsFolder =
      length > windowsFolderLength && path[windowsFolderLength] == L'\\' &&
      std::equal(windowsFolder, windowsFolder + windowsFolderLength, path,
                 [](wchar_t left, wchar_t right) { return lowered(left) == lowered(right); });
  Module** place = firstAbove(base);
  std::move_backward(place, loaded + loadedCount, loaded + loadedCount + 1);
  *place = module;
  loadedCount++;
  return module;
}

void onLoaded(const Notification& data) {
  forgetPages(data.base, data.size);
  const Locked locked(modules::lock);
  Module* module = add(data.base, data.path->Buffer, data.path->Length / sizeof(wchar_t));
  if (module == nullptr) return;
  defineModule(*module);
  observer.onLoaded(*module);
}

void onUnloading(const Notification& data, Thread* thread) {
  observer.beforeUnloading(thread, data.base, data.size);
  const Locked locked(modules::lock);
  if (Module* module = modules::at(data.base)) {
    observer.onUnloading(*module);
    Definition fields;
    fields.varint(definitions::ticksNow());
    fields.address(data.base);
    definitions::write(DefinitionKind::ModuleGone, fields);
    Module** after = firstAbove(data.base);
    std::move(after, loaded + loadedCount, after - 1);
    loadedCount--;
    release(module->scan);
    release(module);
  }
  forgetPages(data.base, data.size);
}

void CALLBACK onNotification(ULONG reason, const Notification* data, void* /*context*/) {
  // At the exit modules stay mapped, and their objects were not destroyed.
  if (processIsEnding()) return;
  if (reason == kReasonLoaded) {
    const KeptLastError kept;
    // Patching its imports is overhead of the calls that the thread is in.
    Thread* own = threads::own();
    std::optional<AgentScope> scope;
    if (own != nullptr && currentCall(*own) != nullptr && scope.emplace().thread() != nullptr)
      own->stream.beginWait();
    onLoaded(*data);
  } else {
    const AgentScope scope;
    onUnloading(*data, scope.thread());
  }
}

void addLoadedModules(HMODULE* handles, wchar_t* path) {
  DWORD bytes = 0;
  if (K32EnumProcessModules(GetCurrentProcess(), handles, kMaxModules * sizeof(HMODULE), &bytes) ==
      0) {
    return;
  }
  for (size_t i = 0; i < std::min<size_t>(bytes / sizeof(HMODULE), kMaxModules); i++) {
    HMODULE held = nullptr;
    const auto* address = reinterpret_cast<const wchar_t*>(handles[i]);
    if (GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, address, &held) == 0) continue;
    const DWORD length = GetModuleFileNameW(held, path, kMaxPath);
    {
      const Locked locked(modules::lock);
      add(held, path, length);
    }
    FreeLibrary(held);
  }
}

}  // namespace

bool Module::named(const char* lowerCase) const {
  const wchar_t* at = name;
  for (; *lowerCase != 0; lowerCase++, at++) {
    if (lowered(*at) != static_cast<wchar_t>(*lowerCase)) return false;
  }
  return *at == 0;
}

bool inAgent(const void* address) { return ownImage.contains(address); }

bool inNtdll(const void* address) { return ntdllImage.contains(address); }

namespace modules {

Lock lock;

bool start(const Observer& toTell) {
  static void* cookie = nullptr;
  if (cookie != nullptr) return true;
  observer = toTell;
  ownImage = PeImage(&__ImageBase);
  ntdllImage = PeImage(GetModuleHandleW(L"ntdll.dll"));
  windowsFolderLength =
      std::min<UINT>(GetSystemWindowsDirectoryW(windowsFolder, MAX_PATH), MAX_PATH);
  auto* watch = ntdllFunction<RegisterNotification>("LdrRegisterDllNotification");
  auto* handles = allocateArray<HMODULE>(kMaxModules);
  auto* path = allocateArray<wchar_t>(kMaxPath);
  const bool watching = watch != nullptr && handles != nullptr && path != nullptr &&
                        watch(0, onNotification, nullptr, &cookie) >= 0;
  if (watching) addLoadedModules(handles, path);
  release(static_cast<void*>(handles));
  release(path);
  return watching;
}

void defineAll() {
  const Locked locked(lock);
  for (const Module* module : all()) defineModule(*module);
}

Module* at(const void* address) {
  Module** above = firstAbove(address);
  return above != loaded && above[-1]->image.contains(address) ? above[-1] : nullptr;
}

List all() { return {loaded, loaded + loadedCount}; }

bool contain(const void* address) {
  if (isKnownOutsideImages(address)) return false;
  const Locked locked(lock);
  return at(address) != nullptr;
}

void writePath(const void* address, Writer& writer) {
  const Locked locked(lock);
  const Module* module = at(address);
  if (module != nullptr) writer.bytes(module->path, module->pathLength * sizeof(wchar_t));
}

}  // namespace modules
}  // namespace comtrace
