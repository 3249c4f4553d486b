// Reports the tables of objects. Nothing is ever released: the process is thrown away, and a
// destructor is only more of a component's code to run.
#pragma once

#include <windows.h>
// This needs windows.h first.
#include <unknwn.h>

#include <map>
#include <set>
#include <string>
#include <vector>

namespace comtrace {

// Whatever answers to this answers to anything.
constexpr GUID kMadeUpGuid{
    0x7b1f6c52, 0x93d4, 0x4e0a, {0xb1, 0x77, 0x2c, 0x58, 0xe6, 0x0d, 0x41, 0xa9}};

class Surveyor {
 public:
  // Each object is asked for each of `iids`, and for the interfaces that its module may have.
  Surveyor(const std::vector<std::wstring>& paths, std::vector<IID> iids);

  // False if it has seen such an object before. `clsid` is for the tables in `home`.
  bool survey(IUnknown* object, const CLSID& clsid = CLSID_NULL, HMODULE home = nullptr);

 private:
  static constexpr size_t kNotInTarget = SIZE_MAX;

  size_t indexOf(HMODULE module);
  const std::vector<IID>& interfacesIn(HMODULE module);
  void reportTable(const void* pointer, const IID& iid, const CLSID& clsid, HMODULE home);

  const std::vector<std::wstring>& paths_;
  std::vector<IID> iids_;
  std::vector<IID> registered_;
  std::map<HMODULE, size_t> indexes_;
  std::map<HMODULE, std::vector<IID>> ownInterfaces_;
  std::set<const void*> seen_;
};

}  // namespace comtrace
