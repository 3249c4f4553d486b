#include "agent/values/late_bound.h"

#include <servprov.h>

#include "agent/values/invocation.h"
#include "agent/values/member_names.h"

namespace comtrace::values {
namespace {

constexpr UINT kMaxArguments = 0x10000;

// No arguments at all may be given as a null pointer.
bool readParameters(Walker& walker, const Invocation& invocation, DISPPARAMS& parameters) {
  parameters = {};
  if (invocation.parameters == nullptr) return true;
  return walker.in().read(invocation.parameters, parameters) && parameters.cArgs <= kMaxArguments &&
         (parameters.cArgs <= 1 ||
          walker.in().readable(parameters.rgvarg, parameters.cArgs * sizeof(VARIANT)));
}

void writeArgumentName(Walker& walker, const Invocation& invocation, const DISPID* id) {
  Encoder& out = walker.out();
  DISPID parameter = DISPID_UNKNOWN;
  if (!out.writing()) return;
  // The value of a put is a named argument only to Invoke.
  if (walker.in().read(id, parameter) && parameter == DISPID_PROPERTYPUT) return;
  out.tag(ValueTag::Named);
  if (const wchar_t* name = parameterName(walker.call(), invocation.member, parameter)) {
    return out.name(name);
  }
  out.integer(static_cast<uint64_t>(int64_t{parameter}), true);
}

// Arguments are stored last first. One tag stands for all that find no room.
template <typename Visit>
void inWrittenOrder(Encoder& out, UINT count, Visit visit) {
  while (count > 0 && out.hasRoom()) visit(--count);
  if (count == 0) return;
  out.tag(ValueTag::Omitted);
  const Encoder::Silence silence(out);
  while (count > 0) visit(--count);
}

}  // namespace

void walkInvocation(Walker& walker, Writer* kindWriter) {
  const Invocation invocation = invocationOf(walker.call(), walker.program());
  Encoder& out = walker.out();
  DISPPARAMS parameters;
  const bool sound = readParameters(walker, invocation, parameters);
  if (kindWriter != nullptr) {
    kindWriter->byte(ValueTag::Invocation);
    // Past the limit on names, the record has none.
    const bool unnamed = walker.call().member == 0;
    kindWriter->byte(invocation.recordedFlags(parameters.cArgs) |
                     (unnamed ? static_cast<uint8_t>(InvocationFlag::HasDispid) : 0));
    if (unnamed) kindWriter->signedVarint(invocation.member);
  }
  if (invocation.caller != nullptr) walker.follow(invocation.caller, IID_IServiceProvider);
  if (!sound) return out.unreadable(invocation.parameters);
  inWrittenOrder(out, parameters.cArgs, [&](UINT index) {
    if (index < parameters.cNamedArgs) {
      writeArgumentName(walker, invocation, parameters.rgdispidNamedArgs + index);
    }
    const Place at = placeOf(parameters.rgvarg + index);
    VARIANT value;
    if (!walker.in().read(at, value)) return out.unreadable(at);
    walker.setInOut((value.vt & VT_BYREF) != 0);
    walker.variant(value, at);
  });
}

void walkInvocationOutputs(Walker& walker) {
  if (FAILED(walker.call().hresult())) return;
  const Invocation invocation = invocationOf(walker.call(), walker.program());
  Encoder& out = walker.out();
  bool begun = false;
  const auto begin = [&] {
    if (!begun) out.tag(ValueTag::Invocation);
    begun = true;
  };
  if (invocation.givesResult()) {
    begin();
    walker.variantAt(placeOf(invocation.result));
  }
  DISPPARAMS parameters;
  if (!readParameters(walker, invocation, parameters)) return;
  walker.setInOut(true);
  for (UINT position = 0; position < parameters.cArgs; ++position) {
    const Place at = placeOf(parameters.rgvarg + (parameters.cArgs - 1 - position));
    VARIANT value;
    if (!walker.in().read(at, value) || (value.vt & VT_BYREF) == 0) continue;
    if (out.hasRoom()) {
      begin();
      out.tag(ValueTag::Position, position);
      walker.variant(value, at);
      continue;
    }
    if (out.hasRoomForMark()) {
      out.tag(ValueTag::Position, position);
      out.tag(ValueTag::Omitted);
    }
    const Encoder::Silence silence(out);
    walker.variant(value, at);
  }
}

}  // namespace comtrace::values
