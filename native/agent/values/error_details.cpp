#include "agent/values/error_details.h"

#include <windows.h>

#include <oledb.h>

#include "agent/base/memory.h"
#include "agent/transport/channel.h"
#include "agent/transport/name_table.h"
#include "agent/values/com_calls.h"
#include "agent/values/encoder.h"
#include "agent/values/error_origin.h"
#include "agent/values/error_support.h"
#include "agent/values/invocation.h"
#include "protocol/records.h"

namespace comtrace::values {
namespace {

constexpr size_t kMaxTextBytes = 4096;
constexpr ULONG kMaxRecords = 64;
constexpr size_t kErrorInfoSlots = 8;
constexpr GUID kErrorRecords = {
    0x0C733A67, 0x2A1C, 0x11CE, {0xAD, 0xE5, 0x00, 0xAA, 0x00, 0x44, 0x77, 0x3D}};

// Leaves out what is empty, and all text when values are not wanted: it often quotes them.
class ErrorWriter {
 public:
  explicit ErrorWriter(Writer& writer) : out_(&writer, kMaxTextBytes) {}

  [[nodiscard]] bool hasRoom() const { return out_.hasRoom(); }

  void always(ErrorField field, uint32_t value) {
    if (begin(field)) out_.integer(value);
  }
  void number(ErrorField field, uint32_t value) {
    if (value != 0) always(field, value);
  }
  void hresult(HRESULT code) {
    if (code == S_OK) return;
    mentionHresult(code);
    always(ErrorField::Hresult, static_cast<uint32_t>(code));
  }
  void iid(const GUID& iid) {
    if (iid != GUID{} && begin(ErrorField::Interface)) out_.guid(&iid);
  }
  void text(ErrorField field, BSTR text) {
    if (text != nullptr && withText_ && begin(field)) out_.bstr(text);
  }

  void errorInfo(IErrorInfo& error) {
    textFrom(ErrorField::Description, error, &IErrorInfo::GetDescription);
    textFrom(ErrorField::Source, error, &IErrorInfo::GetSource);
    textFrom(ErrorField::HelpFile, error, &IErrorInfo::GetHelpFile);
    GUID definedBy{};
    if (SUCCEEDED(error.GetGUID(&definedBy))) iid(definedBy);
    DWORD context = 0;
    if (SUCCEEDED(error.GetHelpContext(&context))) number(ErrorField::HelpContext, context);
  }

 private:
  bool begin(ErrorField field) {
    if (!out_.hasRoom()) return false;
    out_.tag(field);
    return true;
  }

  template <typename Getter>
  void textFrom(ErrorField field, IErrorInfo& error, Getter get) {
    BSTR value = nullptr;
    if (!withText_ || FAILED((error.*get)(&value))) return;
    text(field, value);
    com_calls::freeString(value);
  }

  Encoder out_;
  bool withText_ = !setting(SettingFlag::NoValues);
};

void writeException(ErrorWriter& out, const Call& call, const void* address) {
  EXCEPINFO exception;
  if (call.hresult() != DISP_E_EXCEPTION || !read(address, exception)) return;
  out.hresult(exception.scode);
  out.number(ErrorField::Number, exception.wCode);
  // The rest is the caller's to ask for, and until then may hold anything.
  if (exception.pfnDeferredFillIn != nullptr) return;
  out.text(ErrorField::Description, exception.bstrDescription);
  out.text(ErrorField::Source, exception.bstrSource);
  out.text(ErrorField::HelpFile, exception.bstrHelpFile);
  out.number(ErrorField::HelpContext, exception.dwHelpContext);
}

void writeInvocationError(ErrorWriter& out, const Call& call, const Invocation& invocation) {
  writeException(out, call, invocation.exception);
  const HRESULT result = call.hresult();
  UINT index = 0;
  DISPPARAMS parameters;
  if ((result == DISP_E_TYPEMISMATCH || result == DISP_E_PARAMNOTFOUND) &&
      read(invocation.faultyArgument, index) && read(invocation.parameters, parameters) &&
      index < parameters.cArgs) {
    out.always(ErrorField::Argument, parameters.cArgs - 1 - index);
  }
}

void writeRecords(ErrorWriter& out, IErrorInfo& error) {
  com_calls::Reference<IErrorRecords> records;
  ULONG count = 0;
  if (!records.received(
          com_calls::queryWarily(&error, kErrorRecords, reinterpret_cast<void**>(records.out()))) ||
      FAILED(records->GetRecordCount(&count))) {
    return;
  }
  for (ULONG index = 0; index < count && index < kMaxRecords && out.hasRoom(); ++index) {
    out.always(ErrorField::Record, index);
    ERRORINFO basic{};
    if (SUCCEEDED(records->GetBasicErrorInfo(index, &basic))) {
      out.hresult(basic.hrError);
      out.number(ErrorField::Number, basic.dwMinor);
      out.iid(basic.iid);
    }
    com_calls::Reference<IErrorInfo> record;
    if (record.received(records->GetErrorInfo(index, GetUserDefaultLCID(), record.out()))) {
      out.errorInfo(*record.get());
    }
  }
}

void writeSupport(ErrorWriter& out, Call& call) {
  const ErrorSupport support = errorSupportOf(call);
  if (support == ErrorSupport::Yes || support == ErrorSupport::No)
    out.always(ErrorField::Supported, support == ErrorSupport::Yes ? 1 : 0);
}

}  // namespace

void captureError(Call& call, Writer& writer) {
  ErrorWriter out(writer);
  const Program program(programOf(*call.plan));
  if (program.lateBound()) writeInvocationError(out, call, invocationOf(call, program));
  for (const ParameterPlan& parameter : program) {
    if (parameter.atReturn != AtReturn::Exception) continue;
    writeException(out, call, reinterpret_cast<void*>(call.words[parameter.word]));
  }
  if (setting(SettingFlag::Stacks)) writeSupport(out, call);
  if (setting(SettingFlag::Passive) || !mayOwnError(call)) return;
  const com_calls::HeldError held;
  IErrorInfo* error = held.get();
  if (error == nullptr || !claimError(call, error) ||
      !com_calls::callable(error, kErrorInfoSlots)) {
    return;
  }
  out.always(ErrorField::Object, 1);
  out.errorInfo(*error);
  writeRecords(out, *error);
}

}  // namespace comtrace::values
