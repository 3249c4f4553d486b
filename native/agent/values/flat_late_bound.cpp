#include "agent/values/flat_late_bound.h"

#include <windows.h>

#include <servprov.h>

#include "agent/values/flat_values.h"
#include "agent/values/invocation.h"
#include "agent/values/variants.h"

namespace comtrace::values::flat {
namespace {

constexpr VARTYPE kVariable = VT_BYREF | VT_VARIANT;

// Last first, as they are stored.
struct Arguments {
  const VARIANT* first;
  UINT count;
};

COMTRACE_INLINE Invocation invocationOf(const Call& call) {
  return values::invocationOf(call, Program(programOf(*call.plan)));
}

// False if there are many, or if any has a name. The value of a put does not count as named.
COMTRACE_INLINE bool readArguments(const Call& call, const Invocation& invocation,
                                   Arguments& arguments) {
  arguments = {};
  const DISPPARAMS* parameters = invocation.parameters;
  if (parameters == nullptr) return true;
  if (!canRead(call, parameters, sizeof *parameters)) return false;
  arguments = {parameters->rgvarg, parameters->cArgs};
  const DISPID* name = parameters->rgdispidNamedArgs;
  return arguments.count == 0 ||
         (arguments.count <= Encoder::kFewItems &&
          canRead(call, arguments.first, arguments.count * sizeof(VARIANT)) &&
          (parameters->cNamedArgs == 0 ||
           (parameters->cNamedArgs == 1 && canRead(call, name, sizeof *name) &&
            *name == DISPID_PROPERTYPUT)));
}

// Visual Basic passes its variables so. Null unless the variable holds a number or a string.
COMTRACE_INLINE Place plainVariable(const Call& call, const VARIANT& argument) {
  const VARIANT* variable = argument.pvarVal;
  const bool plain = argument.vt == kVariable && canRead(call, variable, sizeof *variable) &&
                     holdsNoInterface(variable->vt);
  return plain ? placeOf(variable) : nullptr;
}

COMTRACE_INLINE bool isByReference(const VARIANT& argument) {
  return (argument.vt & VT_BYREF) != 0;
}

COMTRACE_INLINE uint8_t* writeArgument(const Call& call, const VARIANT& argument, uint8_t* to,
                                       const uint8_t* limit) {
  const Place at = isByReference(argument) ? plainVariable(call, argument) : placeOf(&argument);
  return at == nullptr || to >= limit ? nullptr : writeVariant(call, at, to, limit);
}

}  // namespace

COMTRACE_FLATTEN bool followArguments(const Call& call) {
  const Invocation invocation = invocationOf(call);
  Arguments arguments;
  if (!readArguments(call, invocation, arguments) ||
      (invocation.caller != nullptr &&
       !followPointer(call, invocation.caller, IID_IServiceProvider, Flow::In))) {
    return false;
  }
  for (const VARIANT* each = arguments.first + arguments.count; each-- != arguments.first;) {
    if (holdsNoInterface(each->vt)) continue;
    if (isByReference(*each) ? plainVariable(call, *each) == nullptr
                             : !followVariant(call, placeOf(each), Flow::In)) {
      return false;
    }
  }
  return true;
}

COMTRACE_FLATTEN bool followResults(const Call& call) {
  const Invocation invocation = invocationOf(call);
  Arguments arguments;
  if (!readArguments(call, invocation, arguments)) return false;
  for (const VARIANT* each = arguments.first + arguments.count; each-- != arguments.first;) {
    if (isByReference(*each) && plainVariable(call, *each) == nullptr) return false;
  }
  return !invocation.givesResult() || (canRead(call, invocation.result, sizeof(VARIANT)) &&
                                       followVariant(call, placeOf(invocation.result), Flow::Out));
}

COMTRACE_FLATTEN uint8_t* writeArguments(const Call& call, uint8_t* to) {
  if (call.member == 0) return nullptr;
  const Invocation invocation = invocationOf(call);
  const DISPPARAMS* parameters = invocation.parameters;
  const uint8_t* limit = to + kRunBytes;
  UINT left = parameters == nullptr ? 0 : parameters->cArgs;
  *to++ = static_cast<uint8_t>(ValueTag::Invocation);
  *to++ = invocation.recordedFlags(left);
  while (left > 0 && to != nullptr) to = writeArgument(call, parameters->rgvarg[--left], to, limit);
  return to;
}

COMTRACE_FLATTEN uint8_t* writeResults(const Call& call, uint8_t* to) {
  const Invocation invocation = invocationOf(call);
  const DISPPARAMS* parameters = invocation.parameters;
  const uint8_t* start = to;
  const uint8_t* limit = to + kRunBytes;
  if (invocation.givesResult()) {
    *to++ = static_cast<uint8_t>(ValueTag::Invocation);
    to = writeVariant(call, placeOf(invocation.result), to, limit);
  }
  const UINT count = parameters == nullptr ? 0 : parameters->cArgs;
  for (UINT position = 0; position < count && to != nullptr; ++position) {
    const VARIANT& argument = parameters->rgvarg[count - 1 - position];
    if (!isByReference(argument)) continue;
    if (to == start) *to++ = static_cast<uint8_t>(ValueTag::Invocation);
    *to++ = static_cast<uint8_t>(ValueTag::Position);
    *to++ = static_cast<uint8_t>(position);
    to = writeArgument(call, argument, to, limit);
  }
  return to;
}

}  // namespace comtrace::values::flat
