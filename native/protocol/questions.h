// What the agent asks the tracer through a thread's mailbox, and the answers. All numbers are
// little-endian, and nothing here is saved in a trace.
#pragma once

#include <cstdint>

namespace comtrace {

enum class Question : uint32_t {
  // Asks nothing. Answer: for each creation function, "module\0export\0" in ASCII. The module is a
  // lower-case file name, "*" for any module, or "" for any in the Windows folder.
  Functions = 1,
  // Asks u32 index into that list. Answer: one MethodPlan.
  FunctionPlan = 2,
  // Asks an IID, then the UTF-16 path of the module that implements it (maybe empty). Answer:
  // InterfacePlan, the IIDs of its bases, a MethodPlan a slot, and one more for all later slots.
  InterfacePlan = 3,
  // Asks u32 number of KnownVtables already received. Answer: more of them; empty when done.
  KnownVtables = 4,
  // Asks u32 process id, u32 thread id of a suspended child. The answer is empty.
  Child = 5,
  // Laid out in hooks.h.
  Hook = 6,
  // Laid out in values.h.
  TypeInformation = 7,
  // Laid out in causes.h.
  Cause = 10,
  // Asks an IID, a CLSID, and a path as for InterfacePlan. For IDispatch, the class's default
  // interface is meant. Answer: u32 count, and that many members as in a capture program.
  Members = 8,
  // Asks nothing, and the answer is empty. A stack has code that .NET compiled.
  ManagedCode = 9,
  // Asks an IID. Answer: u8 1 if a refusal of it is routine, which a brief trace leaves out.
  IsProbe = 11,
};

enum class Role : uint8_t {
  Ordinary = 0,
  QueryInterface = 1,
  AddRef = 2,
  Release = 3,
  // What it hands out is new: of the class in classWord if there is one, or else the factory's.
  Creates = 4,
  // What it hands out or is passed is a factory, for the class in classWord if there is one.
  Factory = 5,
  // Invoke, InvokeEx.
  LateBound = 6,
  // GetIDsOfNames, GetDispID and others that pair a name with a DISPID.
  NamesMember = 7,
};

enum class ResultKind : uint8_t {
  Hresult = 0,
  // Unknown signature: the low 32 bits are taken for an HRESULT.
  Guessed = 1,
  // The reference count of AddRef and Release.
  Count = 2,
  // Nothing, or a value that the capture program writes with the outputs.
  Other = 3,
  // As Other, and on x86 it comes back in st(0).
  Float = 4,
};

enum class MethodFlag : uint16_t {
  // Recorded whatever its object and member are. Otherwise only if its policy selects it.
  Record = 1,
  // It has clauses to evaluate on each call: conditional filters, hooks or rules.
  Policy = 2,
  InputValues = 4,
  OutputValues = 8,
  InputInterfaces = 16,
  OutputInterfaces = 32,
  // argumentBytes is not known: an unknown signature, or a variadic one.
  UnknownArguments = 64,
  // There is work to do on its inputs, and its program has no flat steps for that.
  ComplexInputs = 128,
  // In a brief trace, in place of Record: see agent/calls/folding.h.
  Folded = 256,
  // Of a Folded method: its failure may be shown, or it may tell an object's type.
  TellsFailure = 512,
  TellsType = 1024,
  // Its inputs are integers, in at most kMaxNumbersBytes of arguments, and it has no output but one
  // more behind a pointer.
  Numbers = 2048,
  // As ComplexInputs.
  ComplexOutputs = 4096,
  // It has none even for a call that is not recorded, which only has interfaces to follow.
  ComplexInputInterfaces = 8192,
  ComplexOutputInterfaces = 16384,
  // QueryInterface, with the signature that it should have.
  Query = 32768,
};

constexpr uint32_t kMaxNumbersBytes = 64;
constexpr uint32_t kNoWord = 0xFF;

// Followed by programBytes of capture program and policyBytes of policy, each a multiple of 4.
struct MethodPlan {
  Role role;
  ResultKind result;
  uint16_t flags;
  // Of all arguments, `this` included; on x64 eight for each.
  uint16_t argumentBytes;
  // Indexes of the argument words, `this` included, that hold a REFCLSID and an outer unknown.
  uint8_t classWord;
  uint8_t outerWord;
  uint32_t programBytes;
  uint32_t policyBytes;
};
static_assert(sizeof(MethodPlan) == 16);

struct InterfacePlan {
  // 1 when only its first methodCount slots are known, and more may follow.
  uint32_t open;
  uint32_t baseCount;
  uint32_t methodCount;
};
static_assert(sizeof(InterfacePlan) == 12);

// A table to patch on attach. The tracer has matched the module's build.
struct KnownVtable {
  uint64_t address;
  uint8_t iid[16];
  // All zero when not known.
  uint8_t clsid[16];
};
static_assert(sizeof(KnownVtable) == 40);

}  // namespace comtrace
