#include "agent/causes/late_binding.h"

#include <atomic>

#include "agent/base/hash_index.h"
#include "agent/objects/discover.h"
#include "agent/objects/liveness.h"
#include "agent/plans/sites.h"
#include "agent/transport/channel.h"
#include "agent/transport/name_table.h"
#include "agent/values/com_calls.h"
#include "agent/values/invocation.h"
#include "agent/values/type_information.h"
#include "agent/values/type_writer.h"
#include "agent/vtables/vtables.h"

namespace comtrace::causes {
namespace {

constexpr UINT kMaxNames = 64;
constexpr UINT kMaxArguments = 256;

bool describeLookup(const Call& call, ProgramKind kind, Evidence& evidence) {
  if (call.hresult() != DISP_E_UNKNOWNNAME || setting(SettingFlag::NoValues)) return false;
  evidence.facts.step = FailedStep::NameLookup;
  if (kind == ProgramKind::GetDispId)
    return evidence.text(reinterpret_cast<const wchar_t*>(call.words[1]));
  if (kind != ProgramKind::GetIdsOfNames) return false;
  const auto* names = reinterpret_cast<const wchar_t* const*>(call.words[2]);
  const auto count = static_cast<UINT>(call.words[3]);
  const auto* ids = reinterpret_cast<const DISPID*>(call.words[5]);
  const auto add = [&](UINT index) {
    const wchar_t* name = nullptr;
    return read(static_cast<const void*>(names + index), name) && evidence.text(name);
  };
  if (count == 1) return add(0);
  for (UINT index = 0; index < count && index < kMaxNames; index++) {
    DISPID id = 0;
    if (read(ids + index, id) && id == DISPID_UNKNOWN) return add(0) && (index == 0 || add(index));
  }
  return false;
}

ArgumentKind kindOfText(const wchar_t* text) {
  constexpr size_t kLongestNumber = 64;
  size_t length = 0;
  if (text != nullptr && !values::Reader().measure<wchar_t>(text, kLongestNumber, length))
    return ArgumentKind::Other;
  for (size_t index = 0; index < length; index++) {
    if (text[index] >= L'0' && text[index] <= L'9') return ArgumentKind::Digits;
  }
  return ArgumentKind::Words;
}

ArgumentKind kindOf(const VARIANT* at) {
  VARIANT value;
  if (!read(at, value) || (value.vt == (VT_BYREF | VT_VARIANT) && !read(value.pvarVal, value)))
    return ArgumentKind::Other;
  if ((value.vt & VT_ARRAY) != 0) return ArgumentKind::Array;
  switch (value.vt) {
    case VT_BSTR:
      return kindOfText(value.bstrVal);
    case VT_DISPATCH:
    case VT_UNKNOWN:
      return ArgumentKind::Object;
    case VT_NULL:
      return ArgumentKind::Null;
    case VT_ERROR:
      return value.scode == DISP_E_PARAMNOTFOUND ? ArgumentKind::Missing : ArgumentKind::Other;
    default:
      const bool number = value.vt <= VT_BOOL || (value.vt >= VT_DECIMAL && value.vt <= VT_UINT);
      return number ? ArgumentKind::Number : ArgumentKind::Other;
  }
}

bool describeInvocation(const Call& call, values::Program program, Evidence& evidence) {
  const HRESULT result = call.hresult();
  const bool blamesArgument = result == DISP_E_TYPEMISMATCH || result == DISP_E_PARAMNOTFOUND;
  const values::Invocation invocation = values::invocationOf(call, program);
  DISPPARAMS parameters;
  if ((!blamesArgument && result != DISP_E_BADPARAMCOUNT && result != DISP_E_PARAMNOTOPTIONAL &&
       result != DISP_E_MEMBERNOTFOUND) ||
      !read(invocation.parameters, parameters) || parameters.cArgs > kMaxArguments ||
      !evidence.text(nameText(call.member))) {
    return false;
  }
  FailureFacts& facts = evidence.facts;
  facts.step = FailedStep::Invocation;
  facts.detail = invocation.flags;
  facts.member = invocation.member;
  UINT index = 0;
  if (blamesArgument && read(invocation.faultyArgument, index) && index < parameters.cArgs)
    facts.argument = static_cast<int32_t>(parameters.cArgs - 1 - index);
  // The value of a put is named, but it is also the last.
  const UINT unwritten = hasAny(invocation.flags, DISPATCH_PROPERTYPUT, DISPATCH_PROPERTYPUTREF);
  evidence.set(FailureFlag::NamedArguments, parameters.cNamedArgs > unwritten);
  for (UINT left = parameters.cArgs; left > 0; left--)
    evidence.unit(static_cast<wchar_t>(kindOf(parameters.rgvarg + left - 1)));
  evidence.unit(0);
  return true;
}

}  // namespace

bool describeLateBinding(const Call& call, Evidence& evidence) {
  const values::Program program(programOf(*call.plan));
  if (!(program.lateBound() ? describeInvocation(call, program, evidence)
                            : describeLookup(call, program->kind, evidence))) {
    return false;
  }
  GUID clsid;
  if (classOf(call, clsid)) store(evidence.facts.clsid, clsid);
  store(evidence.facts.iid, iidOf(call));
  return true;
}

bool canDescribe(const Call& call) {
  constexpr size_t kSlotsToGetTypeInfo = 5;
  return liveness::seemsWhole(call) &&
         values::com_calls::callable(call.self, kSlotsToGetTypeInfo) &&
         values::usesTypeLibraries(call.pointer->vtable->queryInterface);
}

bool sendOwnType(const Call& call, GUID& iid) {
  namespace com_calls = values::com_calls;
  constexpr uint32_t kRememberedTypes = 256;
  static std::atomic<uint32_t> sent[kRememberedTypes];
  const com_calls::HeldError held;
  auto* object = static_cast<IDispatch*>(call.self);
  UINT count = 0;
  com_calls::Reference<ITypeInfo> type;
  TYPEATTR* attributes = nullptr;
  if (FAILED(object->GetTypeInfoCount(&count)) || count == 0 ||
      !type.received(object->GetTypeInfo(0, LOCALE_USER_DEFAULT, type.out())) ||
      isProxy(type.get()) || FAILED(type->GetTypeAttr(&attributes))) {
    return false;
  }
  iid = attributes->guid;
  type->ReleaseTypeAttr(attributes);
  const uint32_t mark = hashBytes(&iid, sizeof iid) + call.epoch;
  if (sent[mark % kRememberedTypes].exchange(mark) == mark) return true;
  Writer question = beginQuestion(*call.thread);
  return iid != GUID_NULL && values::writeTypes(*type.get(), question) &&
         plans::fetch(*call.thread, Question::TypeInformation, question).bytes != nullptr;
}

}  // namespace comtrace::causes
