#include "agent/values/member_names.h"

#include "agent/modules/modules.h"
#include "agent/objects/discover.h"
#include "agent/objects/liveness.h"
#include "agent/objects/member_table.h"
#include "agent/objects/objects.h"
#include "agent/plans/sites.h"
#include "agent/transport/mailbox.h"
#include "agent/transport/name_table.h"
#include "agent/values/class_facts.h"
#include "agent/values/com_calls.h"
#include "agent/values/program.h"
#include "agent/values/reader.h"
#include "agent/values/type_information.h"

namespace comtrace::values {
namespace {

constexpr size_t kMaxNameLength = 255;
constexpr UINT kMaxNamesAtOnce = 64;
constexpr size_t kSlotsToGetTypeInfo = 5;
constexpr DISPID kDispidThis = -613;

// Stored for a member whose name found no room among the names, so that it is not sought again.
constexpr uint32_t kNoRoom = UINT32_MAX;
// Stored for a class whose objects gave one DISPID two names.
constexpr uint32_t kDisputed = UINT32_MAX - 1;

// Visual Basic spells one member in any case. The first spelling stands.
bool sameName(const wchar_t* text, size_t length, const wchar_t* known) {
  const auto lower = [](wchar_t unit) { return unit >= L'A' && unit <= L'Z' ? unit + 32 : unit; };
  for (size_t index = 0; index < length; ++index) {
    if (text[index] != known[index] && lower(text[index]) != lower(known[index])) return false;
  }
  return known[length] == 0;
}

// Scripts look a name up before each call. False when in doubt.
bool isSpelledAs(Reader& in, const wchar_t* text, uint32_t name) {
  const size_t bytes = nameBytes(name);
  return bytes != 0 && in.readable(text, bytes) && areSameBytes(text, nameText(name), bytes);
}

uint32_t intern(const wchar_t* text) {
  size_t length = 0;
  if (text == nullptr || !Reader().measure<wchar_t>(text, kMaxNameLength, length)) return 0;
  const uint32_t name = internName(text, length);
  return name == 0 ? kNoRoom : name;
}

bool isPlainDispatch(const GUID& iid) {
  constexpr GUID kDispatchEx = {
      0xA6EF9860, 0xC720, 0x11D0, {0x93, 0x37, 0x00, 0xA0, 0xC9, 0x0D, 0xCA, 0xA9}};
  return iid == IID_IDispatch || iid == kDispatchEx;
}

// Null unless an IID or a CLSID fixes the DISPIDs. A vtable alone does not: one serves all of a
// script's objects, or of MFC's.
ClassFacts* factsWithFixedMembers(const Call& call) {
  const Object* object = objects::of(call);
  if (object == nullptr) return nullptr;
  // The call's own interface may be a base of the pointer's.
  const Interface* named = call.pointer->shape.named;
  const GUID& iid = named == nullptr ? iidOf(call) : named->iid;
  if (!isPlainDispatch(iid)) return classFactsOf(call, iid);
  return object->history.madeAsItsClass ? classFactsOf(call, IID_IDispatch) : nullptr;
}

void shareWithClass(const Call& call, MemberKey key, uint32_t name) {
  ClassFacts* facts = name == 0 || name == kNoRoom ? nullptr : factsWithFixedMembers(call);
  if (facts == nullptr) return;
  const uint32_t known = findName(facts->memberNames, key);
  if (known == 0) return storeName(facts->memberNames, key, name);
  const wchar_t* text = nameText(name);
  if (known != kDisputed && !sameName(text, lstrlenW(text), nameText(known)))
    storeName(facts->memberNames, key, kDisputed);
}

void learn(Reader& in, const Call& call, MemberKey key, const wchar_t* text) {
  MemberNames* names = memberNamesOf(call);
  if (names == nullptr) return;
  const uint32_t known = findName(*names, key);
  size_t length = 0;
  if (isSpelledAs(in, text, known) || !in.measure<wchar_t>(text, kMaxNameLength, length)) return;
  if (known == 0 || (known != kNoRoom && !sameName(text, length, nameText(known)))) {
    const uint32_t name = intern(text);
    storeName(*names, key, name);
    shareWithClass(call, key, name);
  }
}

// `next` is the first of `count` members, laid out as in a capture program.
const wchar_t* declaredName(const uint8_t* next, uint32_t count, MemberKey key) {
  struct Member {
    int32_t dispid;
    uint32_t units;
  };
  for (uint32_t index = 0; index < count; ++index) {
    const auto* member = reinterpret_cast<const Member*>(next);
    const auto* text = reinterpret_cast<const wchar_t*>(member + 1);
    const wchar_t* const end = text + member->units;
    next = reinterpret_cast<const uint8_t*>(end);
    if (member->dispid != key.member) continue;
    for (int32_t skipped = 0; skipped <= key.parameter && text < end; ++skipped) {
      text += lstrlenW(text) + 1;
    }
    if (text < end && *text != 0) return text;
  }
  return nullptr;
}

const wchar_t* standardName(DISPID member) {
  switch (member) {
    case DISPID_NEWENUM:
      return L"_NewEnum";
    case DISPID_EVALUATE:
      return L"Evaluate";
    case DISPID_CONSTRUCTOR:
      return L"(constructor)";
    case DISPID_DESTRUCTOR:
      return L"(destructor)";
    case DISPID_COLLECT:
      return L"(collect)";
    default:
      return nullptr;
  }
}

const uint8_t* fetchDeclaredMembers(const Call& call, const ClassFacts::Key& key) {
  static constexpr uint32_t kNoMembers = 0;
  Writer question = beginQuestion(*call.thread);
  question.bytes(&key.iid, sizeof key.iid);
  question.bytes(&key.clsid, sizeof key.clsid);
  modules::writePath(key.vtable, question);
  const Answer answer = plans::fetch(*call.thread, Question::Members, question);
  return answer.size < sizeof kNoMembers ? reinterpret_cast<const uint8_t*>(&kNoMembers)
                                         : answer.bytes;
}

// From another object of the class, or else from a type library.
uint32_t nameFromClass(const Call& call, MemberKey key) {
  ClassFacts* facts = factsWithFixedMembers(call);
  if (facts == nullptr) return 0;
  const uint32_t known = findName(facts->memberNames, key);
  if (known != 0) return known == kDisputed ? 0 : known;
  // A parameter's name may be wanted while a hook's question is in the mailbox.
  if (facts->declaredMembers == nullptr && key.parameter == MemberKey::kItself)
    facts->declaredMembers = fetchDeclaredMembers(call, facts->key);
  const auto* count = reinterpret_cast<const uint32_t*>(facts->declaredMembers.load());
  if (count == nullptr) return 0;
  return intern(declaredName(reinterpret_cast<const uint8_t*>(count + 1), *count, key));
}

// An event sink or a mock is often written for Invoke alone, and may assert in its other methods.
bool expectsTypeQuestions(const Call& call) {
  const Object* object = objects::of(call);
  if (object == nullptr) return false;
  return object->history.delivered || !object->history.passedIn ||
         usesTypeLibraries(call.registers->target);
}

uint32_t nameFromTypeInformation(const Call& call, MemberKey key) {
  const UINT position = key.parameter == MemberKey::kItself ? 0 : key.parameter + 1;
  if (position >= kMaxNamesAtOnce || !com_calls::callable(call.self, kSlotsToGetTypeInfo) ||
      !liveness::seemsWhole(call) || !expectsTypeQuestions(call)) {
    return 0;
  }
  const com_calls::HeldError held;
  auto* object = static_cast<IDispatch*>(call.self);
  UINT count = 0;
  com_calls::Reference<ITypeInfo> information;
  if (FAILED(object->GetTypeInfoCount(&count)) || count == 0 ||
      !information.received(object->GetTypeInfo(0, LOCALE_USER_DEFAULT, information.out())) ||
      isProxy(information.get())) {
    return 0;
  }
  BSTR names[kMaxNamesAtOnce] = {};
  if (FAILED(information->GetNames(key.member, names, position + 1, &count))) return 0;
  const uint32_t name = intern(names[position]);
  for (UINT index = 0; index <= position; ++index) com_calls::freeString(names[index]);
  shareWithClass(call, key, name);
  return name;
}

uint32_t numberAsName(DISPID id) {
  wchar_t text[13] = {};
  size_t start = 12;
  uint32_t rest = id < 0 ? 0 - static_cast<uint32_t>(id) : static_cast<uint32_t>(id);
  do {
    text[--start] = static_cast<wchar_t>(L'0' + rest % 10);
    rest /= 10;
  } while (rest != 0);
  if (id < 0) text[--start] = L'-';
  text[--start] = L'#';
  return intern(text + start);
}

uint32_t discover(const Call& call, MemberKey key) {
  const Program program(programOf(*call.plan));
  if (const uint32_t name = intern(declaredName(program.members(), program->memberCount, key)))
    return name;
  const bool itself = key.parameter == MemberKey::kItself;
  if (const uint32_t name = itself ? intern(standardName(key.member)) : 0) return name;
  if (const uint32_t name = nameFromClass(call, key)) return name;
  if (!itself) {
    const uint32_t name = nameFromTypeInformation(call, key);
    return name != 0 ? name : numberAsName(key.parameter);
  }
  // That is how a script's function is called, and to describe itself costs a script dearly.
  if (key.member != DISPID_VALUE || program->kind != ProgramKind::InvokeEx) {
    if (const uint32_t name = nameFromTypeInformation(call, key)) return name;
  }
  return key.member == DISPID_VALUE ? intern(L"(default)") : numberAsName(key.member);
}

uint32_t nameOf(const Call& call, MemberKey key) {
  MemberNames* names = memberNamesOf(call);
  uint32_t name = names == nullptr ? 0 : findName(*names, key);
  if (name == 0) {
    name = discover(call, key);
    // Asked again, because to describe itself the object ran code of its own.
    names = memberNamesOf(call);
    if (names != nullptr) storeName(*names, key, name);
  }
  return name == kNoRoom ? 0 : name;
}

void learnIdsOfNames(Reader& in, const Call& call) {
  const auto* texts = reinterpret_cast<const wchar_t* const*>(call.words[2]);
  const auto count = static_cast<UINT>(call.words[3]);
  const auto* ids = reinterpret_cast<const DISPID*>(call.words[5]);
  DISPID member = DISPID_UNKNOWN;
  for (UINT index = 0; index < count && index < kMaxNamesAtOnce; ++index) {
    const wchar_t* text = nullptr;
    DISPID id = DISPID_UNKNOWN;
    if (!in.read(static_cast<const void*>(texts + index), text) || !in.read(ids + index, id))
      return;
    if (index == 0) member = id;
    if (member == DISPID_UNKNOWN || id == DISPID_UNKNOWN) continue;
    learn(in, call, index == 0 ? MemberKey{member} : MemberKey{member, id}, text);
  }
}

}  // namespace

uint32_t memberOf(Call& call) { return nameOf(call, {static_cast<DISPID>(call.words[1])}); }

const wchar_t* parameterName(Call& call, DISPID member, DISPID parameter) {
  if (parameter == kDispidThis) return L"this";
  if (parameter < 0 || parameter == INT32_MAX) return nullptr;
  const uint32_t name = nameOf(call, {member, parameter});
  return name == 0 ? nullptr : nameText(name);
}

void learnMember(const Call& call, DISPID member, const wchar_t* name) {
  Reader in;
  if (name != nullptr) learn(in, call, {member}, name);
}

void learnMembers(const Call& call) {
  Reader in;
  const ProgramKind kind = Program(programOf(*call.plan))->kind;
  const auto* out =
      reinterpret_cast<const void*>(call.words[kind == ProgramKind::GetDispId ? 3 : 2]);
  DISPID id = DISPID_UNKNOWN;
  const wchar_t* text = nullptr;
  if (kind == ProgramKind::GetIdsOfNames) {
    learnIdsOfNames(in, call);
  } else if (kind == ProgramKind::GetDispId && in.read(out, id)) {
    learn(in, call, {id}, reinterpret_cast<const wchar_t*>(call.words[1]));
  } else if (kind == ProgramKind::GetMemberName && call.hresult() == S_OK && in.read(out, text)) {
    learn(in, call, {static_cast<DISPID>(call.words[1])}, text);
  }
}

}  // namespace comtrace::values
