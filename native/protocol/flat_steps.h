// Flat steps: what a capture program's nodes come to, for a signature that is simple enough. The
// agent runs them with no call into the system, and walks the nodes when a step meets a surprise.
#pragma once

#include <cstdint>

namespace comtrace {

// The lists of a program's steps, in the order in which they lie. Those that follow interfaces run
// even for a call that is not recorded. The outputs' are for a call that has plainly succeeded.
enum class FlatList : uint8_t {
  FollowInputs = 0,
  WriteInputs = 1,
  FollowOutputs = 2,
  WriteOutputs = 3,
  // The outputs of a call that has failed.
  WriteFailure = 4,
};

enum class FlatOp : uint8_t {
  // Ends each list.
  Done = 0,

  // These write a value. An integer has `size` bytes, and is signed if `first`.
  Integer = 1,
  // The ValueTag `first`, and `size` bytes as they are.
  Tagged = 2,
  Address = 3,
  Guid = 4,
  Bstr = 5,
  WideString = 6,
  // One that holds a number, a string or an object. With `first`, the method may have left it as it
  // was.
  Variant = 7,
  // As many as word `first` says. With a word `second`, no more than the integer behind that.
  Bytes = 8,
  // An object that was followed.
  Object = 9,
  // An out parameter that has no value.
  Absent = 10,
  // The next step is for each of its elements. Their number lies at the offset `first`.
  List = 11,
  // The offsets of the steps up to its End count from the struct.
  Struct = 12,
  End = 13,

  // These follow interfaces. This one's IID is where word `first` points, or else is the program's
  // GUID number `second`.
  Interface = 14,
  // It holds one interface, or none. `first` is as for Variant.
  InterfaceInVariant = 15,
  // An out parameter, whose present contents must not be taken for a result.
  StalePointer = 16,
  StaleVariant = 17,
  // A struct with a pointer to VARIANTs at the offset `first`, and their number at `second`.
  PassedVariants = 18,

  // Each of these is a whole list, of either kind. The first two are for a late-bound call.
  Arguments = 19,
  Results = 20,
  // Always a surprise.
  Walk = 21,
};

enum class FlatPlace : uint8_t {
  // The value lies at `offset` among the argument words, or in the struct.
  Here = 0,
  // A pointer to its `size` bytes lies there, which may be null.
  Behind = 1,
  // The same, but null is a surprise.
  Indirect = 2,
};

struct FlatStep {
  FlatOp op;
  FlatPlace place;
  uint8_t first;
  uint8_t second;
  uint16_t offset;
  uint16_t size;
};
static_assert(sizeof(FlatStep) == 8);

// Of a step whose value lies behind a pointer.
constexpr uint32_t kMaxFlatSize = 4096;
// So that what the steps of a list write, strings and buffers aside, has a bound.
constexpr uint32_t kMaxFlatSteps = 24;

}  // namespace comtrace
