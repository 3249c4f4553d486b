// How values are captured and written. ValueTag, InvocationFlag and ErrorField are in saved traces
// (docs/contributing/value-encoding.md), so none is ever changed or used again. Capture programs
// are not saved.
#pragma once

#include <cstdint>

#include "protocol/flat_steps.h"

namespace comtrace {

// Pointers, structs and lists inside one another.
constexpr uint32_t kMaxValueDepth = 32;
constexpr uint32_t kMaxArrayDimensions = 32;

// A first byte below WideInteger is that number itself.
enum class ValueTag : uint8_t {
  WideInteger = 0x80,
  Negative = 0xC0,
  Null = 0xC1,
  False = 0xC2,
  True = 0xC3,
  Float = 0xC4,
  Double = 0xC5,
  WideText = 0xC6,
  NarrowText = 0xC7,
  Bytes = 0xC8,
  Guid = 0xC9,
  Object = 0xCA,
  List = 0xCB,
  Struct = 0xCC,
  Record = 0xCD,
  End = 0xCE,
  EndCut = 0xCF,
  Cut = 0xD0,
  Arm = 0xD1,
  Unreadable = 0xD2,
  Absent = 0xD3,
  Omitted = 0xD4,
  Empty = 0xD5,
  Missing = 0xD6,
  Date = 0xD7,
  Currency = 0xD8,
  Decimal = 0xD9,
  FileTime = 0xDA,
  Hresult = 0xDB,
  Address = 0xDC,
  SafeArray = 0xDD,
  OtherVariant = 0xDE,
  Result = 0xDF,
  Invocation = 0xE0,
  Named = 0xE1,
  Position = 0xE2,
  Identity = 0xE3,
  NullGuid = 0xE4,
};

// The first four are IDispatch's own.
enum class InvocationFlag : uint8_t {
  Method = 1,
  Get = 2,
  Put = 4,
  PutRef = 8,
  WantsResult = 16,
  HasArguments = 32,
  HasDispid = 64,
};

enum class ErrorField : uint8_t {
  Description = 1,
  Source = 2,
  Interface = 3,
  HelpFile = 4,
  HelpContext = 5,
  Hresult = 6,
  Argument = 7,
  Number = 8,
  Record = 9,
  // There is an error object, though it may say nothing.
  Object = 10,
  // The answer of ISupportErrorInfo: 0 or 1.
  Supported = 11,
  // The number of a `cause` note.
  Cause = 12,
};

// Question::TypeInformation asks with encoded values, in which [] is a List. The answer is empty.
//   question    = type*
//   type        = [kind name guid flags slots alignment [function*] [variable*] (alias | base)?]
//   function    = [name memberId invokeKind slot CALLCONV description [name flags description]*]
//   variable    = [name memberId description value?]
//   description = [vt (description count? | reference)?]
// An alias is a description. A base is a reference: the number of a type, or an IID.

// A capture program is: CaptureProgram, FlatStep[], ParameterPlan[], CaptureNode[], GUID[],
// members.

enum class ProgramKind : uint8_t {
  General = 0,
  Invoke = 2,
  InvokeEx = 3,
  GetIdsOfNames = 4,
  GetDispId = 5,
  GetMemberName = 6,
};

// How to tell whether a method wrote its out parameters.
enum class SuccessTest : uint8_t {
  Hresult = 0,
  Always = 1,
  NonZeroByte = 2,
  NonZero = 3,
  Unknown = 4,
  // It runs a script's or a member's code, which may have no result to give.
  HresultAtBest = 5,
};

enum class Passing : uint8_t {
  Word = 0,
  Xmm = 1,
  // The word points to the value.
  Indirect = 2,
};

// Node 0 stands for none.
struct CaptureProgram {
  ProgramKind kind;
  // Only interfaces are followed, except for a hook.
  uint8_t hidesValues;
  SuccessTest success;
  Passing resultPassing;
  uint16_t parameterCount;
  uint16_t nodeCount;
  uint16_t guidCount;
  uint16_t resultNode;
  // An out buffer's size, to be evaluated on entry because the method overwrites it.
  uint16_t entrySizeNode;
  // Each is dispid:i32 units:u32, then its name and its parameters' names in UTF-16, each ended by
  // a zero. `units` is even.
  uint16_t memberCount;
  // The steps that follow the header.
  uint16_t stepCount;
  // Where each FlatList begins, counted from `noSteps`, at which the empty ones do.
  uint8_t listStarts[5];
  uint8_t padding;
  FlatStep noSteps;
};
static_assert(sizeof(CaptureProgram) == 32);

enum class ParameterFlag : uint8_t {
  In = 1,
  Out = 2,
  // It points to an integer, which is harmless to show after a failure.
  Counter = 4,
  // It points to a pointer or to a VARIANT, which a method may leave as it was.
  HoldsPointer = 8,
  HoldsVariant = 16,
  // QueryInterface's result, which COM's rules say must be null after a failure.
  Queried = 32,
};

// What is done with an out parameter.
enum class AtReturn : uint8_t {
  Capture = 0,
  Skip = 1,
  // An EXCEPINFO, which means something only after DISP_E_EXCEPTION.
  Exception = 2,
};

struct ParameterPlan {
  uint16_t node;
  uint16_t word;
  uint8_t flags;
  Passing passing;
  AtReturn atReturn;
  uint8_t padding;
};
static_assert(sizeof(ParameterPlan) == 8);

// `size` is the value's bytes in place, unless a comment gives it another use.
enum class CaptureOp : uint8_t {
  Absent = 0,
  Integer = 1,
  Float = 2,
  Address = 3,
  Guid = 4,
  Variant = 5,
  PropVariant = 6,
  Date = 7,
  Currency = 8,
  Decimal = 9,
  Bstr = 10,
  Hstring = 11,
  // `count` limits its characters.
  String = 12,
  SafeArray = 13,
  // Its IID is where the Load in `count` points, or else GUID number `child`.
  Interface = 14,
  // To one `child`, or to `count` of them of which `length` are in use.
  Pointer = 15,
  // `count` of `child` in place.
  Array = 16,
  // `count` Fields, from node `child`.
  Struct = 17,
  // `child`, at the offset `size`.
  Field = 18,
  // `count` Arms from node `child`, chosen by the expression `length`.
  Union = 19,
  // `child` is field number `count` of the union, for the case `size`.
  Arm = 20,
  // `child` holds a value only at the return, if the HRESULT in `count` is a success.
  Answered = 21,
  // Expressions. A constant is `size`.
  Constant = 22,
  // An integer of `count` bytes at the offset `size` among the siblings.
  Load = 23,
  // Of `child` and `count`.
  Add = 24,
  Subtract = 25,
  Multiply = 26,
  Divide = 27,
  EntrySize = 28,
};

enum class NodeFlag : uint8_t {
  Signed = 1,
  Wide = 2,
  HoldsInterfaces = 4,
  // Load: through the pointer that is there.
  Deref = 8,
  // Load: it has no value before the return.
  AtReturn = 16,
  DefaultArm = 32,
  // Struct: its first four bytes give its size, and fields past that do not exist.
  Versioned = 64,
  // Array: characters, ended by a zero.
  Text = 128,
};

struct CaptureNode {
  CaptureOp op;
  uint8_t flags;
  uint16_t child;
  uint16_t count;
  uint16_t length;
  uint32_t size;
};
static_assert(sizeof(CaptureNode) == 12);

}  // namespace comtrace
