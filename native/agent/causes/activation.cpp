#include "agent/causes/activation.h"

#include <objbase.h>

#include "agent/causes/answers.h"
#include "agent/modules/modules.h"
#include "agent/objects/objects.h"
#include "agent/plans/functions.h"
#include "agent/plans/sites.h"
#include "agent/redirects/manifests.h"
#include "agent/transport/channel.h"
#include "agent/transport/threads.h"
#include "agent/vtables/vtables.h"

namespace comtrace::causes {
namespace {

template <typename T>
bool readArgument(const Call& call, uint32_t word, T& to) {
  return read(reinterpret_cast<const void*>(call.words[word]), to);
}

void addAnswer(const Call& call, const GUID& iid, Evidence& evidence) {
  const answers::Answered answer = answers::during(call, iid, readClock());
  evidence.set(FailureFlag::ObjectHasInterface, answer == answers::Answered::Yes);
  evidence.set(FailureFlag::ObjectLacksInterface, answer == answers::Answered::No);
}

bool lacksInterface(HRESULT result) {
  return result == E_NOINTERFACE || result == REGDB_E_IIDNOTREG;
}

void addInterface(const Call& call, const GUID& iid, Evidence& evidence) {
  if (!lacksInterface(call.hresult())) return;
  store(evidence.facts.iid, iid);
  addAnswer(call, iid, evidence);
}

// COM itself is asked, since a proxy may also come from a manifest or from CoRegisterPSClsid.
void addProxy(Evidence& evidence) {
  GUID iid;
  std::memcpy(&iid, evidence.facts.iid, sizeof iid);
  HMODULE com = GetModuleHandleW(L"combase.dll");
  if (iid == GUID_NULL || com == nullptr) return;
  void* exported = reinterpret_cast<void*>(GetProcAddress(com, "CoGetPSClsid"));
  if (exported == nullptr) return;
  GUID proxy{};
  const HRESULT result = reinterpret_cast<decltype(&CoGetPSClsid)>(exported)(iid, &proxy);
  evidence.set(FailureFlag::ProxyKnown, SUCCEEDED(result) || result == REGDB_E_IIDNOTREG);
  if (SUCCEEDED(result)) store(evidence.facts.proxy, proxy);
}

bool isOfCom(const void* code) {
  const Locked locked(modules::lock);
  const Module* module = modules::at(code);
  return module != nullptr && module->named("combase.dll");
}

bool isInManifest(const GUID& clsid) {
  ACTCTX_SECTION_KEYED_DATA found{};
  found.cbSize = sizeof found;
  return FindActCtxSectionGuid(0, nullptr, ACTIVATION_CONTEXT_SECTION_COM_SERVER_REDIRECTION,
                               &clsid, &found) != FALSE ||
         FindActCtxSectionGuid(0, nullptr, ACTIVATION_CONTEXT_SECTION_CLR_SURROGATES, &clsid,
                               &found) != FALSE;
}

// Which of its argument words hold what. The class is the first.
struct Creator {
  const char* name;
  uint8_t context;
  uint8_t machine;
  uint8_t iid;
  uint8_t queries;
};
constexpr Creator kCreators[] = {
    {"CoCreateInstance", 2, 0, 3, 0},
    {"CoCreateInstanceEx", 2, 3, 0, 5},
    {"CoCreateInstanceFromApp", 2, 0, 0, 5},
    {"CoGetClassObject", 1, 2, 3, 0},
};

bool describeCreation(const Call& call, const Creator& creator, Evidence& evidence) {
  GUID clsid;
  if (!readArgument(call, 0, clsid)) return false;
  evidence.facts.step = FailedStep::Creation;
  evidence.facts.detail = static_cast<uint32_t>(call.words[creator.context]);
  store(evidence.facts.clsid, clsid);
  evidence.set(FailureFlag::InManifest, isInManifest(clsid));
  evidence.set(FailureFlag::ServerReached, call.thread->serverFailedIn == call.sequence);
  COSERVERINFO machine;
  evidence.set(FailureFlag::OnOtherMachine, creator.machine != 0 &&
                                                readArgument(call, creator.machine, machine) &&
                                                machine.pwszName != nullptr);
  GUID iid;
  MULTI_QI query;
  if (creator.iid != 0 ? readArgument(call, creator.iid, iid)
                       : readArgument(call, creator.queries, query) && read(query.pIID, iid)) {
    addInterface(call, iid, evidence);
  }
  return true;
}

bool describeMarshalling(const Call& call, uint32_t iidWord, Evidence& evidence) {
  GUID iid;
  if (!readArgument(call, iidWord, iid)) return false;
  evidence.facts.step = FailedStep::Marshalling;
  addInterface(call, iid, evidence);
  return true;
}

// The function gives the length that it needs if there is too little room.
void addFolder(DWORD(WINAPI* get)(DWORD, wchar_t*), Evidence& evidence) {
  constexpr DWORD kLongestPath = 0x2000;
  const DWORD length = get(kLongestPath, reinterpret_cast<wchar_t*>(evidence.texts.at));
  if (length < kLongestPath) evidence.texts.at += length * sizeof(wchar_t);
  evidence.unit(0);
}

}  // namespace

bool describeFunction(const Call& call, Evidence& evidence) {
  const char* name = functions::nameOf(slotOf(call));
  for (const Creator& creator : kCreators) {
    if (std::strcmp(name, creator.name) == 0) return describeCreation(call, creator, evidence);
  }
  if (std::strcmp(name, "CoMarshalInterThreadInterfaceInStream") == 0)
    return describeMarshalling(call, 0, evidence);
  evidence.facts.step = FailedStep::ProgId;
  return std::strncmp(name, "CLSIDFromProgID", std::strlen("CLSIDFromProgID")) == 0 &&
         !setting(SettingFlag::NoValues) &&
         evidence.text(reinterpret_cast<const wchar_t*>(call.words[0]));
}

bool describeQuery(const Call& call, Evidence& evidence) {
  const Object* object = objects::of(call);
  GUID iid;
  if (call.hresult() != E_NOINTERFACE || object == nullptr || answers::isPassedOn(call) ||
      !readArgument(call, 1, iid)) {
    return false;
  }
  addAnswer(call, iid, evidence);
  const uint32_t flags = evidence.facts.flags;
  const bool proxy =
      hasAny(call.enterFlags, EnterFlag::Proxy) || hasAny(object->flags, CreateFlag::Proxy);
  // A proxy's own IUnknown looks like any other object of COM's.
  const bool remote = proxy || (hasAny(flags, FailureFlag::ObjectHasInterface) &&
                                isOfCom(call.pointer->vtable->queryInterface));
  return remote && !hasAny(flags, FailureFlag::ObjectLacksInterface) &&
         describeMarshalling(call, 1, evidence);
}

void addSurroundings(Evidence& evidence) {
  addProxy(evidence);
  addFolder(GetCurrentDirectoryW, evidence);
  addFolder(GetDllDirectoryW, evidence);
  for (uint32_t index = 0; const wchar_t* path = manifests::pathAt(index); index++)
    evidence.text(path);
  evidence.unit(0);
  wchar_t* variables = GetEnvironmentStringsW();
  if (variables == nullptr) return;
  for (const wchar_t* next = variables; *next != 0;) {
    const size_t units = static_cast<size_t>(lstrlenW(next)) + 1;
    if (units * sizeof(wchar_t) <= evidence.texts.room())
      evidence.texts.bytes(next, units * sizeof(wchar_t));
    next += units;
  }
  FreeEnvironmentStringsW(variables);
}

}  // namespace comtrace::causes
