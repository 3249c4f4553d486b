// The target's modules, and the classes that they serve.
#pragma once

#include <windows.h>

#include <string>
#include <vector>

namespace comtrace {

struct ModuleClass {
  // An index into the list of paths.
  size_t module;
  CLSID clsid;
};

// Those registered to a module, and those in its type library, which may need no registration.
// The program's own come before those of Windows, and the order is the same on every run.
std::vector<ModuleClass> classesOf(const std::vector<std::wstring>& paths);

// The interfaces that a module's type libraries describe.
std::vector<IID> interfacesOf(const std::wstring& path);

std::vector<IID> registeredInterfaces();

bool isInWindowsFolder(const std::wstring& path);

}  // namespace comtrace
