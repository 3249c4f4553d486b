// The target's modules, and the classes that they serve.
#pragma once

#include <windows.h>

#include <string>
#include <vector>

namespace comtrace {

struct ModuleClass {
  // An index into the list of paths.
  size_t module;
  // Null for those that are listed nowhere, and must be looked for among its GUIDs.
  CLSID clsid;

  bool operator==(const ModuleClass& other) const {
    return module == other.module && IsEqualCLSID(clsid, other.clsid) != 0;
  }
};

// Those registered to a module, and those in its type library, which may need no registration.
// The program's own come before those of Windows, and the order is the same on every run.
std::vector<ModuleClass> classesOf(const std::vector<std::wstring>& paths);

// The interfaces that a module's type libraries describe.
std::vector<IID> interfacesOf(const std::wstring& path);

std::vector<IID> registeredInterfaces();

// Whatever in a loaded module's data could be a GUID. Most are not, but a class that is registered
// nowhere, and an interface that is described nowhere, have theirs among them.
std::vector<GUID> possibleGuidsIn(HMODULE module);

const IMAGE_NT_HEADERS& headersOf(HMODULE module);

bool isInWindowsFolder(const std::wstring& path);

}  // namespace comtrace
