#include "helper/parts.h"

#include <ole2.h>
#include <shlwapi.h>
#include <wbemcli.h>

#include <array>

namespace comtrace {
namespace {

constexpr int kMaxDepth = 5;
constexpr int kItemsOfACollection = 8;

// A harmless method with one argument, without which an object would have no parts to show.
struct Recipe {
  const wchar_t* interfaceName;
  const wchar_t* method;
  const wchar_t* argument;
};

constexpr const wchar_t* kSomeFile = L"%SystemRoot%\\win.ini";
constexpr std::array kRecipes{
    Recipe{L"IXMLDOMDocument", L"loadXML", L"<a b='c'>d<!--e--><![CDATA[f]]><?g h?></a>"},
    Recipe{L"IXMLDOMDocument", L"selectNodes", L"//*"},
    Recipe{L"IXMLDOMDocument", L"getElementsByTagName", L"a"},
    Recipe{L"IFileSystem", L"GetFolder", L"%SystemRoot%"},
    Recipe{L"IFileSystem", L"GetFile", kSomeFile},
    Recipe{L"IFileSystem", L"OpenTextFile", kSomeFile},
    Recipe{L"ISWbemLocator", L"ConnectServer", L"."},
    Recipe{L"ISWbemServices", L"InstancesOf", L"Win32_BIOS"},
    Recipe{L"IRegExp", L"Execute", L"a"},
};

std::array<wchar_t, MAX_PATH> expanded(const wchar_t* text) {
  std::array<wchar_t, MAX_PATH> result{};
  ExpandEnvironmentStringsW(text, result.data(), MAX_PATH);
  return result;
}

template <typename Interface>
Interface* as(IUnknown* object, const IID& iid) {
  void* pointer = nullptr;
  const bool found = object != nullptr && object->QueryInterface(iid, &pointer) == S_OK;
  return found ? static_cast<Interface*>(pointer) : nullptr;
}

IUnknown* objectIn(const VARIANT& value) {
  return value.vt == VT_DISPATCH || value.vt == VT_UNKNOWN ? value.punkVal : nullptr;
}

IUnknown* invoke(IDispatch* object, DISPID member, WORD kind, const wchar_t* argument = nullptr) {
  VARIANT passed{};
  passed.vt = VT_BSTR;
  passed.bstrVal = SysAllocString(argument);
  DISPPARAMS parameters{&passed, nullptr, argument == nullptr ? 0U : 1U, 0};
  VARIANT result{};
  const HRESULT status = object->Invoke(member, IID_NULL, LOCALE_USER_DEFAULT, kind, &parameters,
                                        &result, nullptr, nullptr);
  return SUCCEEDED(status) ? objectIn(result) : nullptr;
}

bool getsAnObject(const FUNCDESC& function) {
  if (function.invkind != INVOKE_PROPERTYGET) return false;
  // Described as a table's method, it has its result as its one parameter.
  const bool resultIsParameter = function.funckind != FUNC_DISPATCH;
  if (function.cParams - function.cParamsOpt > (resultIsParameter ? 1 : 0)) return false;
  const VARTYPE type = function.elemdescFunc.tdesc.vt;
  return resultIsParameter || type == VT_PTR || type == VT_DISPATCH || type == VT_UNKNOWN;
}

void addByRecipes(IDispatch* object, ITypeInfo* type, std::vector<IUnknown*>& parts) {
  BSTR name = nullptr;
  if (FAILED(type->GetDocumentation(MEMBERID_NIL, &name, nullptr, nullptr, nullptr)) ||
      name == nullptr) {
    return;
  }
  for (const Recipe& recipe : kRecipes) {
    std::wstring method = recipe.method;
    wchar_t* names = method.data();
    DISPID member = DISPID_UNKNOWN;
    if (std::wstring_view(name).starts_with(recipe.interfaceName) &&
        SUCCEEDED(object->GetIDsOfNames(IID_NULL, &names, 1, LOCALE_USER_DEFAULT, &member))) {
      parts.push_back(invoke(object, member, DISPATCH_METHOD, expanded(recipe.argument).data()));
    }
  }
}

void addProperties(IDispatch* object, std::vector<IUnknown*>& parts) {
  ITypeInfo* type = nullptr;
  TYPEATTR* attributes = nullptr;
  if (FAILED(object->GetTypeInfo(0, LOCALE_USER_DEFAULT, &type)) || type == nullptr ||
      FAILED(type->GetTypeAttr(&attributes))) {
    return;
  }
  addByRecipes(object, type, parts);
  parts.push_back(invoke(object, DISPID_NEWENUM, DISPATCH_METHOD | DISPATCH_PROPERTYGET));
  for (UINT index = 0; index < attributes->cFuncs; ++index) {
    FUNCDESC* function = nullptr;
    if (SUCCEEDED(type->GetFuncDesc(index, &function)) && getsAnObject(*function)) {
      parts.push_back(invoke(object, function->memid, DISPATCH_PROPERTYGET));
    }
  }
}

std::vector<IUnknown*> partsOf(IUnknown* object) {
  std::vector<IUnknown*> parts;
  if (auto* dispatch = as<IDispatch>(object, IID_IDispatch)) addProperties(dispatch, parts);
  if (auto* items = as<IEnumVARIANT>(object, IID_IEnumVARIANT)) {
    VARIANT item{};
    ULONG count = 0;
    for (int i = 0; i < kItemsOfACollection && items->Next(1, &item, &count) == S_OK; ++i) {
      parts.push_back(objectIn(item));
      item = {};
    }
  }
  return parts;
}

// Calls a function whose last parameter receives an object, and surveys that.
template <typename Interface, typename Create>
Interface* surveyed(Surveyor& surveyor, Create create) {
  Interface* object = nullptr;
  if (FAILED(create(&object))) return nullptr;
  surveyor.survey(object);
  return object;
}

// Reads one row from this machine.
void surveyManagement(Surveyor& surveyor, IWbemLocator* locator) {
  auto* services = surveyed<IWbemServices>(surveyor, [&](auto out) {
    return locator->ConnectServer(SysAllocString(L"root\\cimv2"), nullptr, nullptr, nullptr, 0,
                                  nullptr, nullptr, out);
  });
  if (services == nullptr) return;
  auto* rows = surveyed<IEnumWbemClassObject>(surveyor, [&](auto out) {
    return services->CreateInstanceEnum(SysAllocString(L"Win32_BIOS"), 0, nullptr, out);
  });
  if (rows == nullptr) return;
  ULONG count = 0;
  surveyed<IWbemClassObject>(surveyor,
                             [&](auto out) { return rows->Next(WBEM_INFINITE, 1, out, &count); });
}

void surveyStorages(Surveyor& surveyor) {
  constexpr DWORD kMode = STGM_CREATE | STGM_READWRITE | STGM_SHARE_EXCLUSIVE;
  for (const DWORD transaction : {STGM_DIRECT, STGM_TRANSACTED}) {
    auto* bytes = surveyed<ILockBytes>(
        surveyor, [](auto out) { return CreateILockBytesOnHGlobal(nullptr, TRUE, out); });
    auto* storage = surveyed<IStorage>(surveyor, [&](auto out) {
      return StgCreateDocfileOnILockBytes(bytes, kMode | transaction, 0, out);
    });
    if (storage == nullptr) continue;
    surveyed<IStream>(surveyor,
                      [&](auto out) { return storage->CreateStream(L"a", kMode, 0, 0, out); });
    surveyed<IStorage>(surveyor,
                       [&](auto out) { return storage->CreateStorage(L"b", kMode, 0, 0, out); });
    surveyed<IEnumSTATSTG>(surveyor,
                           [&](auto out) { return storage->EnumElements(0, nullptr, 0, out); });
    auto* sets = as<IPropertySetStorage>(storage, IID_IPropertySetStorage);
    if (sets == nullptr) continue;
    surveyed<IPropertyStorage>(surveyor, [&](auto out) {
      return sets->Create(FMTID_SummaryInformation, nullptr, PROPSETFLAG_DEFAULT, kMode, out);
    });
  }
}

void surveyMonikers(Surveyor& surveyor) {
  auto* context = surveyed<IBindCtx>(surveyor, [](auto out) { return CreateBindCtx(0, out); });
  auto* file = surveyed<IMoniker>(surveyor, [](auto out) { return CreateFileMoniker(L"a", out); });
  auto* item =
      surveyed<IMoniker>(surveyor, [](auto out) { return CreateItemMoniker(L"!", L"b", out); });
  surveyed<IMoniker>(surveyor, CreateAntiMoniker);
  surveyed<IMoniker>(surveyor, [](auto out) { return CreateClassMoniker(IID_IUnknown, out); });
  surveyed<IMoniker>(surveyor, [&](auto out) { return CreatePointerMoniker(context, out); });
  auto* both = surveyed<IMoniker>(
      surveyor, [&](auto out) { return CreateGenericComposite(file, item, out); });
  if (both != nullptr)
    surveyed<IEnumMoniker>(surveyor, [&](auto out) { return both->Enum(TRUE, out); });
}

}  // namespace

void surveyParts(Surveyor& surveyor, IUnknown* object) {
  if (auto* locator = as<IWbemLocator>(object, __uuidof(IWbemLocator)))
    surveyManagement(surveyor, locator);
  std::vector<IUnknown*> level{object};
  for (int depth = 0; depth < kMaxDepth; ++depth) {
    std::vector<IUnknown*> next;
    for (IUnknown* whole : level) {
      for (IUnknown* part : partsOf(whole)) {
        // All the enumerators of a module may share a table, and yet lead to different things.
        if (surveyor.survey(part) || as<IUnknown>(part, IID_IEnumVARIANT) != nullptr) {
          next.push_back(part);
        }
      }
    }
    level = std::move(next);
  }
}

void surveySystemObjects(Surveyor& surveyor) {
  surveyed<IStream>(surveyor, [](auto out) { return CreateStreamOnHGlobal(nullptr, TRUE, out); });
  surveyed<IStream>(surveyor, [](auto out) {
    // Not kSomeFile, which could then not be opened for one reader alone.
    return SHCreateStreamOnFileW(expanded(L"%SystemRoot%\\system.ini").data(),
                                 STGM_READ | STGM_SHARE_DENY_NONE, out);
  });
  surveyor.survey(SHCreateMemStream(nullptr, 0));
  surveyStorages(surveyor);
  surveyMonikers(surveyor);
  surveyed<IDataAdviseHolder>(surveyor, CreateDataAdviseHolder);
  surveyed<IOleAdviseHolder>(surveyor, CreateOleAdviseHolder);
}

}  // namespace comtrace
