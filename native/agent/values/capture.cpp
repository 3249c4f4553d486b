// The parameters and the result of a call that is not late-bound.
#include "agent/values/capture.h"

#include "agent/base/compiler.h"
#include "agent/objects/discover.h"
#include "agent/transport/threads.h"
#include "agent/values/flat.h"
#include "agent/values/late_bound.h"
#include "agent/values/variants.h"
#include "agent/values/walker.h"

namespace comtrace::values {
namespace {

enum class Outcome : uint8_t {
  Failed,
  // Such as S_FALSE, after which a method often leaves its out parameters alone.
  Doubtful,
  Complete,
};

COMTRACE_INLINE Outcome outcomeOf(const Call& call, SuccessTest test) {
  const auto bits = static_cast<uint32_t>(call.registers->result[0]);
  switch (test) {
    case SuccessTest::Hresult:
      if (FAILED(call.hresult())) return Outcome::Failed;
      return bits == S_OK ? Outcome::Complete : Outcome::Doubtful;
    case SuccessTest::HresultAtBest:
      return FAILED(call.hresult()) ? Outcome::Failed : Outcome::Doubtful;
    case SuccessTest::NonZeroByte:
      return (bits & 0xFF) != 0 ? Outcome::Complete : Outcome::Failed;
    case SuccessTest::NonZero:
      return bits != 0 ? Outcome::Complete : Outcome::Failed;
    case SuccessTest::Always:
      return Outcome::Complete;
    default:
      return Outcome::Doubtful;
  }
}

Place argument(const Call& call, const ParameterPlan& parameter) {
  if (parameter.passing == Passing::Xmm) return placeOf(&call.registers->xmm[parameter.word]);
  if (parameter.passing == Passing::Word) return placeOf(&call.words[parameter.word]);
  return reinterpret_cast<Place>(call.words[parameter.word]);
}

// The pointer that lies where an out parameter points; null if there is none.
const void* pointerBehind(Walker& walker, const ParameterPlan& parameter) {
  const Call& call = walker.call();
  const auto target = reinterpret_cast<Place>(call.words[parameter.word]);
  if (target == nullptr) return nullptr;
  const void* pointer = nullptr;
  VARIANT variant;
  if (has(parameter, ParameterFlag::HoldsPointer) && walker.in().read(target, pointer))
    return pointer;
  if (!has(parameter, ParameterFlag::HoldsVariant) || !walker.in().read(target, variant))
    return nullptr;
  return pointerInVariant(&variant);
}

COMTRACE_INLINE void walkParameter(Walker& walker, const ParameterPlan& parameter) {
  const Call& call = walker.call();
  const CaptureNode& node = walker.program().node(parameter.node);
  Encoder& out = walker.out();
  walker.setInOut(has(parameter, ParameterFlag::In) && has(parameter, ParameterFlag::Out));
  if (!out.writing() || out.hasRoom())
    return walker.value(node, argument(call, parameter), placeOf(call.words));
  walker.omit(node, argument(call, parameter), placeOf(call.words));
}

void walkInputs(Walker& walker) {
  Call& call = walker.call();
  const Program program = walker.program();
  ValueState& state = call.valueState;
  int64_t size = 0;
  if (program->entrySizeNode != 0 &&
      walker.evaluate(program->entrySizeNode, placeOf(call.words), size)) {
    state.setEntrySize(static_cast<uintptr_t>(size));
  }
  for (const ParameterPlan& parameter : program) {
    if (has(parameter, ParameterFlag::In)) {
      walkParameter(walker, parameter);
    } else if (const void* stale = pointerBehind(walker, parameter)) {
      state.remember(stale);
    }
  }
}

void walkResult(Walker& walker) {
  const Call& call = walker.call();
  const Program program = walker.program();
  const CaptureNode& node = program.node(program->resultNode);
  const Registers& registers = *call.registers;
  Place at = placeOf(&registers.result);
  float single = 0;
  if (program->resultPassing == Passing::Xmm) {
    constexpr bool kFromX87 = sizeof(void*) == 4;
    at = placeOf(&registers.xmm[kFromX87 ? 5 : 0]);
    if (kFromX87 && node.size == sizeof(float)) {
      double wide = 0;
      std::memcpy(&wide, at, sizeof(wide));
      single = static_cast<float>(wide);
      at = placeOf(&single);
    }
  } else if (program->resultPassing == Passing::Indirect) {
    // GCC passes the hidden pointer before `this`, and returns a small struct in registers.
    const uintptr_t hidden = call.words[call.words[0] == reinterpret_cast<uintptr_t>(call.self)];
    if (node.size > 8 || registers.result[0] == hidden) at = reinterpret_cast<Place>(hidden);
  }
  walker.out().tag(ValueTag::Result);
  walker.value(node, at, placeOf(call.words));
}

bool written(Walker& walker, const ParameterPlan& parameter, Outcome outcome) {
  if (parameter.atReturn != AtReturn::Capture) return false;
  if (outcome == Outcome::Failed) return has(parameter, ParameterFlag::Counter);
  if (outcome == Outcome::Complete || has(parameter, ParameterFlag::In)) return true;
  // What the caller's variable held before may be an object that is long gone.
  const void* pointer = pointerBehind(walker, parameter);
  return pointer == nullptr || !walker.call().valueState.remembers(pointer);
}

void walkOutputs(Walker& walker) {
  Call& call = walker.call();
  const Program program = walker.program();
  const Outcome outcome = outcomeOf(call, program->success);
  walker.setComplete(outcome == Outcome::Complete);
  if (program->resultNode != 0) walkResult(walker);
  for (const ParameterPlan& parameter : program) {
    if (!has(parameter, ParameterFlag::Out)) continue;
    const bool queried = has(parameter, ParameterFlag::Queried);
    walker.setQueried(queried);
    const void* left = nullptr;
    if (written(walker, parameter, outcome)) {
      walkParameter(walker, parameter);
    } else if (queried &&
               walker.in().read(reinterpret_cast<Place>(call.words[parameter.word]), left)) {
      walker.out().address(left);
    } else {
      walker.out().tag(ValueTag::Absent);
    }
  }
}

COMTRACE_OUT_OF_LINE void walk(Call& call, Program program, Flow flow, Purpose purpose,
                               Writer* writer) {
  const bool hidden = purpose == Purpose::Record && program->hidesValues != 0;
  Walker walker(call, program, flow, purpose, hidden ? nullptr : writer);
  if (flow == Flow::Out) {
    return program.lateBound() ? walkInvocationOutputs(walker) : walkOutputs(walker);
  }
  call.valueState.forgetEntry();
  if (!program.lateBound()) return walkInputs(walker);
  walkInvocation(walker, writer);
}

// False, with nothing written or counted, if the nodes must be walked.
COMTRACE_INLINE bool runFlat(Call& call, Flow flow, Writer* writer) {
  const MethodPlan& plan = *call.plan;
  const bool in = flow == Flow::In;
  Followed& followed = call.thread->followed;
  followed.clear();
  if (!flat::canRun(call.words, plan) ||
      !flat::follow(
          call, flat::stepsOf(plan, in ? FlatList::FollowInputs : FlatList::FollowOutputs), flow) ||
      (followed.strangers != 0 && !introduceStrangers(call, flow))) {
    return false;
  }
  if (writer != nullptr) {
    const FlatStep* steps =
        flat::stepsOf(plan, in ? FlatList::WriteInputs : FlatList::WriteOutputs);
    uint8_t* end = flat::write(call, steps, writer->at);
    if (end == nullptr) return false;
    writer->at = end;
  }
  for (const Followed::Entry& entry : followed) account(call, *entry.pointer, flow);
  return true;
}

}  // namespace

void captureInputs(Call& call, Writer* writer) {
  const Program program(programOf(*call.plan));
  call.valueState.forgetEntry();
  const MethodFlag complex =
      writer != nullptr ? MethodFlag::ComplexInputs : MethodFlag::ComplexInputInterfaces;
  if (!has(*call.plan, complex) && runFlat(call, Flow::In, writer)) return;
  walk(call, program, Flow::In, Purpose::Record, writer);
}

void captureOutputs(Call& call, Writer* writer) {
  const Program program(programOf(*call.plan));
  const Outcome outcome = outcomeOf(call, program->success);
  // A call that fails hands out nothing.
  if (writer == nullptr && outcome == Outcome::Failed && program->resultNode == 0) return;
  if (!has(*call.plan, MethodFlag::ComplexOutputs) &&
      (outcome == Outcome::Complete || call.hresult() == S_OK) &&
      runFlat(call, Flow::Out, writer)) {
    return;
  }
  walk(call, program, Flow::Out, Purpose::Record, writer);
}

void captureForHook(Call& call, const uint8_t* program, Writer& writer, Flow flow) {
  walk(call, Program(program), flow, Purpose::Hook, &writer);
}

}  // namespace comtrace::values
