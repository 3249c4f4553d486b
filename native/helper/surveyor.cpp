#include "helper/surveyor.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "helper/modules.h"
#include "helper/report.h"

namespace comtrace {
namespace {

const void* tableOf(const void* pointer) { return *static_cast<const void* const*>(pointer); }

HMODULE moduleAt(const void* address) {
  HMODULE module = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                     static_cast<const wchar_t*>(address), &module);
  return module;
}

void* query(IUnknown* object, const IID& iid) {
  void* pointer = nullptr;
  return object->QueryInterface(iid, &pointer) == S_OK ? pointer : nullptr;
}

// So that the tracer can tell whether the target has the same build.
std::string buildOf(HMODULE module) {
  const IMAGE_NT_HEADERS* headers = &headersOf(module);
  return std::to_string(headers->FileHeader.TimeDateStamp) + ':' +
         std::to_string(headers->OptionalHeader.SizeOfImage) + ':' +
         std::to_string(headers->OptionalHeader.CheckSum);
}

}  // namespace

Surveyor::Surveyor(const std::vector<std::wstring>& paths, std::vector<IID> iids)
    : paths_(paths), iids_(std::move(iids)) {}

size_t Surveyor::indexOf(HMODULE module) {
  const auto [entry, isNew] = indexes_.try_emplace(module, kNotInTarget);
  for (size_t index = 0; isNew && module != nullptr && index < paths_.size(); ++index) {
    if (GetModuleHandleW(paths_[index].c_str()) == module) entry->second = index;
  }
  return entry->second;
}

const std::vector<IID>& Surveyor::interfacesIn(HMODULE module) {
  const auto [entry, isNew] = ownInterfaces_.try_emplace(module);
  if (!isNew || indexOf(module) == kNotInTarget) return entry->second;
  const std::wstring& path = paths_[indexOf(module)];
  entry->second = interfacesOf(path);
  // There are tens of thousands, too many to try on each of Windows' own classes.
  if (!isInWindowsFolder(path)) {
    if (registered_.empty()) registered_ = registeredInterfaces();
    entry->second.insert(entry->second.end(), registered_.begin(), registered_.end());
    std::ranges::copy(possibleGuidsIn(module), std::back_inserter(entry->second));
  }
  return entry->second;
}

void Surveyor::reportTable(const void* pointer, const IID& iid, const CLSID& clsid, HMODULE home) {
  const void* table = tableOf(pointer);
  HMODULE module = moduleAt(table);
  const size_t index = indexOf(module);
  if (index == kNotInTarget) return;
  const auto offset = static_cast<const char*>(table) - reinterpret_cast<const char*>(module);
  report("table " + std::to_string(index) + ' ' + buildOf(module) + ' ' + std::to_string(offset) +
         ' ' + guidText(iid) + ' ' + guidText(module == home ? clsid : CLSID_NULL));
}

bool Surveyor::survey(IUnknown* object, const CLSID& clsid, HMODULE home) {
  if (object == nullptr) return false;
  const bool isNew = seen_.insert(tableOf(object)).second;
  if (!isNew && clsid == CLSID_NULL) return false;
  reportTable(object, IID_IUnknown, clsid, home);
  // A signature put on the wrong table would misread its calls.
  if (query(object, kMadeUpGuid) != nullptr) return false;
  for (const auto* list : {&std::as_const(iids_), &interfacesIn(moduleAt(tableOf(object)))}) {
    for (const IID& iid : *list) {
      if (const void* pointer = query(object, iid)) reportTable(pointer, iid, clsid, home);
    }
  }
  return isNew;
}

}  // namespace comtrace
