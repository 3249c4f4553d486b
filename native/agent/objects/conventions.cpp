#include "agent/objects/conventions.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "agent/base/memory.h"
#include "agent/base/teb.h"
#include "agent/objects/objects.h"
#include "agent/plans/call_site.h"
#include "agent/plans/policy.h"
#include "agent/plans/register_inputs.h"
#include "agent/plans/sites.h"
#include "agent/thunk/arguments.h"
#include "agent/transport/definitions.h"
#include "agent/vtables/vtables.h"
#include "protocol/values.h"

namespace comtrace::conventions {
namespace {

// A bit for each SelfAt.
using Places = uint32_t;

constexpr Places only(SelfAt place) { return 1U << static_cast<uint32_t>(place); }

constexpr Places kWords = only(SelfAt::FirstWord) | only(SelfAt::SecondWord);
constexpr Places kEverywhere = only(SelfAt::Unsettled) - 1;

// In the order in which the conventions fill them.
constexpr SelfAt kRegisters[] = {SelfAt::Accumulator, SelfAt::ThisRegister, SelfAt::Edx,
                                 SelfAt::Rdi, SelfAt::R13};

bool takesRegisters(const Stub& stub) { return stub.expectedAt != SelfAt::FirstWord; }

void* candidate(const Call& call, SelfAt place) {
  Registers& registers = *call.registers;
  const auto pointer = [](bool exists, uintptr_t value) {
    return exists ? reinterpret_cast<void*>(value) : nullptr;
  };
  switch (place) {
    case SelfAt::ThisRegister:
      return pointer(!kIs64Bit, registers.thisRegister);
    case SelfAt::Accumulator:
      return pointer(true, registers.result[0]);
    case SelfAt::Edx:
      return pointer(!kIs64Bit, registers.result[1]);
    case SelfAt::Rdi:
      return pointer(kIs64Bit, registers.others[4]);
    case SelfAt::R13:
      return pointer(kIs64Bit, registers.others[5]);
    default:
      return arguments::word(registers, call.words, place == SelfAt::SecondWord ? 1 : 0);
  }
}

// Its vtable, if the stub is in that vtable's slot.
void** vtableThrough(const void* object, const Stub& stub) {
  void** slots = nullptr;
  void* entry = nullptr;
  return read(object, slots) && read(slots + stub.slot, entry) && entry == stubs::addressOf(stub)
             ? slots
             : nullptr;
}

template <typename Test>
Places placesWhere(Places among, Test test) {
  Places found = 0;
  for (Places left = among; left != 0; left &= left - 1) {
    const auto place = static_cast<SelfAt>(std::countr_zero(left));
    if (test(place)) found |= only(place);
  }
  return found;
}

// GCC passes the place for a struct result first, and that may hold an old vtable pointer.
bool mayBeResult(const void* address) {
  return Teb::current().onStack(address) && objects::find(address) == nullptr;
}

bool mayGiveStruct(const void* object, uint32_t slot) {
  const Pointer* known = objects::find(object);
  Interface* owner = objects::isLive(known) ? known->shape.ownerOf(slot) : nullptr;
  const Binding* binding = owner == nullptr ? nullptr : owner->binding(slot);
  if (binding == nullptr) return false;
  const ResultKind result = binding->plan.load()->result;
  return result == ResultKind::Guessed || result == ResultKind::Other;
}

// The places that hold an object with the stub in its vtable, and that have on every earlier call.
Places placesThatFit(const Call& call, const Stub& stub) {
  const auto fits = [&](SelfAt place) {
    return vtableThrough(candidate(call, place), stub) != nullptr;
  };
  const bool standard = !takesRegisters(stub);
  const Places possible = stub.slot < kUnknownSlots ? kWords : kEverywhere;
  // A linker may fold a standard method into one of another convention that reads no argument.
  Places open = (possible & ~Places{stub.ruledOut}) | (standard ? only(SelfAt::FirstWord) : 0);
  if (stub.selfAt == SelfAt::FirstWord) open = only(SelfAt::FirstWord);
  Places found = placesWhere(open, fits);
  if (found == 0) found = placesWhere(possible & ~open, fits);
  if (!standard || (found & only(SelfAt::FirstWord)) == 0 || stub.selfAt == SelfAt::SecondWord)
    return found;
  const bool afterResult = mayBeResult(candidate(call, SelfAt::FirstWord)) &&
                           mayGiveStruct(candidate(call, SelfAt::SecondWord), stub.slot) &&
                           fits(SelfAt::SecondWord);
  return afterResult ? found | only(SelfAt::SecondWord) : found & ~only(SelfAt::SecondWord);
}

Places placesByCaller(const Call& call, const Stub& stub) {
  const ObjectPlaces seen = objectPlacesAt(call.returnAddress, stub.slot);
  const auto from = [&](Register source, SelfAt place) {
    return hasAny(seen.registers, source) ? only(place) : 0;
  };
  return from(Register::Ax, SelfAt::Accumulator) | from(Register::Di, SelfAt::Rdi) |
         from(Register::R13, SelfAt::R13) |
         from(Register::Cx, kIs64Bit ? SelfAt::FirstWord : SelfAt::ThisRegister) |
         from(Register::Dx, kIs64Bit ? SelfAt::SecondWord : SelfAt::Edx) |
         (kIs64Bit ? 0 : seen.stackWords);
}

SelfAt likeliest(const Call& call, const Stub& stub, Places places) {
  const auto isAmong = [&](SelfAt place) { return (places & only(place)) != 0; };
  const SelfAt expected = stub.expectedAt;
  if (places != only(expected) && mayBeResult(candidate(call, expected))) {
    const Places others = placesWhere(
        places, [&](SelfAt place) { return candidate(call, place) != candidate(call, expected); });
    if (others != 0 && (takesRegisters(stub) || isAmong(SelfAt::SecondWord))) places = others;
  }
  if (isAmong(expected)) return expected;
  if (!takesRegisters(stub) && isAmong(SelfAt::SecondWord)) return SelfAt::SecondWord;
  const auto* inRegister = std::find_if(std::begin(kRegisters), std::end(kRegisters), isAmong);
  return inRegister != std::end(kRegisters) ? *inRegister
                                            : static_cast<SelfAt>(std::countr_zero(places));
}

// True the first time in each session.
bool isNews(uint8_t& toldIn, uint32_t epoch) {
  const auto mark = static_cast<uint8_t>(epoch % UINT8_MAX + 1);
  return std::exchange(toldIn, mark) != mark;
}

void noticeDoubt(const Call& call, Stub& stub) {
  if (!isNews(stub.doubtedEpoch, call.epoch)) return;
  const Interface* owner = stub.vtable->shape.ownerOf(stub.slot);
  if (owner == nullptr) owner = stub.vtable->shape.named;
  definitions::notice(NoticeCode::ObjectUncertain, stub.function, stub.slot,
                      owner == nullptr ? GUID_NULL : owner->iid);
}

struct BarePlan {
  MethodPlan plan;
  CaptureProgram program;
};

constexpr BarePlan barePlan(ResultKind result) {
  constexpr uint16_t kFlags = bits(MethodFlag::Record, MethodFlag::UnknownArguments);
  return {{Role::Ordinary, result, kFlags, 0, kNoWord, kNoWord, sizeof(CaptureProgram), 0},
          {.kind = ProgramKind::General, .hidesValues = 1}};
}

constexpr BarePlan kGivingHresult = barePlan(ResultKind::Hresult);
constexpr BarePlan kGivingOther = barePlan(ResultKind::Other);

}  // namespace

void** standardVtable(const void* self, const Stub& stub) {
  const bool standard = stub.selfAt == SelfAt::FirstWord && !takesRegisters(stub);
  return standard && !Teb::current().onStack(self) ? vtableThrough(self, stub) : nullptr;
}

void** findSelf(Call& call, Stub& stub) {
  if (void** slots = standardVtable(call.self, stub)) return slots;
  Places places = placesThatFit(call, stub);
  // After the place for a result, System V has `this` in rsi, which the thunk does not show.
  const bool unseen = stub.expectedAt == SelfAt::Rdi && (places & only(SelfAt::Rdi)) == 0 &&
                      Teb::current().onStack(candidate(call, SelfAt::Rdi)) &&
                      (places & placesByCaller(call, stub)) == 0;
  if (unseen) noticeDoubt(call, stub);
  if (places == 0) return nullptr;

  SelfAt place = likeliest(call, stub, places);
  const auto isContested = [&] {
    const auto differs = [&](SelfAt other) {
      return candidate(call, other) != candidate(call, place);
    };
    return placesWhere(places, differs) != 0;
  };
  if (isContested()) {
    const Places shown = places & placesByCaller(call, stub);
    if (shown != 0) places = shown;
    place = likeliest(call, stub, places);
  }
  if (place == stub.expectedAt) {
    places = only(place);
  } else if (isContested()) {
    noticeDoubt(call, stub);
  }
  stub.ruledOut = static_cast<uint8_t>(~places);
  // The fast path takes a method with `this` in its first word for a standard one.
  if (place != stub.selfAt && !(takesRegisters(stub) && place == SelfAt::FirstWord))
    stub.selfAt = place;
  call.self = candidate(call, place);
  return vtableThrough(call.self, stub);
}

void* usualSelf(const Call& call, const Stub& stub) { return candidate(call, stub.selfAt); }

const MethodPlan* fittingPlan(const Call& call, Stub& stub) {
  const MethodPlan& plan = *call.plan;
  const bool standard = stub.selfAt == SelfAt::FirstWord || stub.selfAt == SelfAt::Unsettled ||
                        (stub.selfAt == SelfAt::SecondWord && plan.result == ResultKind::Other);
  if (plan.argumentBytes == 0 || (standard && !takesRegisters(stub)) || !plans::intercepts(plan))
    return &plan;
  if (isNews(stub.noticedEpoch, call.epoch)) notice(NoticeCode::OtherConvention, call);
  const bool included =
      has(plan, MethodFlag::Record) ||
      (has(plan, MethodFlag::Policy) && hasAny(policyFor(call).flags, PolicyFlag::Included));
  if (!included) return nullptr;
  return plan.result == ResultKind::Hresult ? &kGivingHresult.plan : &kGivingOther.plan;
}

}  // namespace comtrace::conventions
