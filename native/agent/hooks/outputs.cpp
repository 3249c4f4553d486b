#include "agent/hooks/outputs.h"

#include "agent/base/memory.h"
#include "agent/hooks/builder.h"
#include "agent/plans/policy.h"
#include "agent/transport/scopes.h"
#include "agent/values/invocation.h"

namespace comtrace::hooks {
namespace {

constexpr uint64_t kMaxOutputBytes = 0x40000000;
constexpr uint8_t kZeros[4096] = {};

values::Invocation invocationOf(const Call& call) {
  return values::invocationOf(call, values::Program(programOf(*call.plan)));
}

const Output* outputsOf(const Policy& policy) {
  return reinterpret_cast<const Output*>(Clauses(policy).end());
}

// False for a count behind a null pointer, which a caller may pass when it does not want one.
bool readCount(const Call& call, ElementCount count, const uint8_t* element, uint64_t& value) {
  value = 0;
  const size_t bytes = count.bytes < sizeof value ? count.bytes : sizeof value;
  switch (count.source) {
    case CountSource::Word:
      return readMemory(&value, call.words + count.value, bytes);
    case CountSource::Pointee:
      return readMemory(&value, reinterpret_cast<void*>(call.words[count.value]), bytes);
    case CountSource::Field:
      return element != nullptr && readMemory(&value, element + count.value, bytes);
    default:
      value = count.value;
      return true;
  }
}

bool isSound(const uint8_t* start, uint64_t count, uint32_t elementBytes) {
  return start != nullptr && count <= kMaxOutputBytes && count * elementBytes <= kMaxOutputBytes &&
         readable(start, static_cast<size_t>(count * elementBytes));
}

void zero(void* start, size_t bytes) {
  auto* at = static_cast<uint8_t*>(start);
  while (bytes != 0) {
    const size_t step = bytes < sizeof kZeros ? bytes : sizeof kZeros;
    if (!writeMemory(at, kZeros, step)) return;
    at += step;
    bytes -= step;
  }
}

// A method that gives S_FALSE or the like may not have written to an out parameter at all.
bool leftAlone(Call& call, Resource resource, const uint8_t* place) {
  const bool inVariant = resource == Resource::Variant || resource == Resource::PropVariant;
  void* pointer = nullptr;
  return call.hresult() != S_OK && read(place + (inVariant ? 8 : 0), pointer) &&
         call.valueState.remembers(pointer);
}

// NOLINTNEXTLINE(misc-no-recursion): the tracer bounds the nesting of holdings
void releaseElements(Call& call, const Elements& elements, uint8_t* start, uint64_t count) {
  if (elements.holdingCount == 0 || !isSound(start, count, elements.bytes)) return;
  const Policy& policy = policyFor(call);
  const auto* holdings = reinterpret_cast<const Holding*>(outputsOf(policy) + policy.outputCount);
  for (uint8_t* element = start; count != 0; --count, element += elements.bytes) {
    for (uint32_t index = 0; index < elements.holdingCount; ++index) {
      const Holding& holding = holdings[elements.firstHolding + index];
      uint8_t* place = element + holding.offset;
      if (leftAlone(call, holding.resource, place)) continue;
      uint8_t* inner = place;
      uint64_t innerCount = 0;
      if (holding.resource == Resource::TaskMemory) read(place, inner);
      if (readCount(call, holding.elements.count, element, innerCount)) {
        releaseElements(call, holding.elements, inner, innerCount);
      }
      if (holding.resource != Resource::Array) freeOutput(call, holding.resource, place);
    }
  }
}

}  // namespace

void freeOutput(const Call& call, Resource resource, void* place) {
  if (resource == Resource::Bstr || resource == Resource::Hstring ||
      resource == Resource::TaskMemory) {
    return freeResource(resource, place);
  }
  const TargetScope traced(call);
  freeResource(resource, place);
}

void zeroOutputs(const Call& call) {
  if (VARIANT* result = lateResultOf(call)) zero(result, sizeof *result);
  const Policy& policy = policyFor(call);
  for (uint32_t index = 0; index < policy.outputCount; ++index) {
    const Output& output = outputsOf(policy)[index];
    auto* start = reinterpret_cast<uint8_t*>(call.words[output.word]);
    uint64_t count = 0;
    readCount(call, output.capacity, nullptr, count);
    if (isSound(start, count, output.elements.bytes)) {
      zero(start, static_cast<size_t>(count * output.elements.bytes));
    }
  }
}

void releaseOutputs(Call& call) {
  auto* result = reinterpret_cast<uint8_t*>(lateResultOf(call));
  if (isSound(result, 1, sizeof(VARIANT)) && !leftAlone(call, Resource::Variant, result)) {
    freeOutput(call, Resource::Variant, result);
  }
  const Policy& policy = policyFor(call);
  for (uint32_t index = 0; index < policy.outputCount; ++index) {
    const Output& output = outputsOf(policy)[index];
    uint64_t capacity = 0;
    uint64_t count = 0;
    readCount(call, output.capacity, nullptr, capacity);
    if (!readCount(call, output.elements.count, nullptr, count)) {
      count = call.hresult() == S_OK ? capacity : 0;
    }
    releaseElements(call, output.elements, reinterpret_cast<uint8_t*>(call.words[output.word]),
                    count < capacity ? count : capacity);
  }
  zeroOutputs(call);
}

uintptr_t& parametersWordOf(const Call& call) {
  const bool extended = values::Program(programOf(*call.plan))->kind == ProgramKind::InvokeEx;
  return call.words[extended ? 4 : 5];
}

VARIANT* lateResultOf(const Call& call) {
  if (call.plan->role != Role::LateBound) return nullptr;
  const values::Invocation invocation = invocationOf(call);
  // A put ignores pVarResult, so it may point to anything.
  const bool put = (invocation.flags & (DISPATCH_PROPERTYPUT | DISPATCH_PROPERTYPUTREF)) != 0;
  return put ? nullptr : const_cast<VARIANT*>(invocation.result);
}

EXCEPINFO* exceptionOf(const Call& call) {
  if (call.plan->role != Role::LateBound) return nullptr;
  return const_cast<EXCEPINFO*>(invocationOf(call).exception);
}

}  // namespace comtrace::hooks
