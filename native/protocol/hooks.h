// A method's policy, and the question and answer by which a call runs its hooks. All numbers are
// little-endian, and nothing here is saved in a trace.
#pragma once

#include <cstdint>

namespace comtrace {

// The hooks and rules of one method. A call keeps those that it matched as a set of bits.
constexpr uint32_t kMaxActions = 64;
// Of the edits in one answer.
constexpr uint32_t kMaxEditBytes = 0x3F000;
constexpr uint32_t kMaxEditDepth = 16;

enum class PolicyFlag : uint8_t {
  // The filters select the call unless an Exclude clause matches.
  Included = 1,
};

// Followed by its clauses, outputs, holdings and texts.
struct Policy {
  // The tracer's number for the method.
  uint32_t method;
  uint8_t flags;
  uint8_t outputCount;
  uint16_t clauseCount;
};
static_assert(sizeof(Policy) == 8);

// What has to be allocated or freed with a value.
enum class Resource : uint8_t {
  Bstr = 1,
  Hstring = 2,
  TaskMemory = 3,
  SafeArray = 4,
  // These are only ever freed.
  Interface = 5,
  Variant = 6,
  PropVariant = 7,
  StorageMedium = 8,
  // More elements, in place.
  Array = 9,
};

enum class CountSource : uint8_t {
  Constant = 0,
  // The argument word `value`.
  Word = 1,
  // What that word points to.
  Pointee = 2,
  // At the offset `value` in the enclosing element.
  Field = 3,
};

struct ElementCount {
  uint32_t value;
  CountSource source;
  uint8_t bytes;
  uint16_t unused;
};
static_assert(sizeof(ElementCount) == 8);

// An array, and the range of the policy's holdings that lie in each of its elements.
struct Elements {
  ElementCount count;
  uint32_t bytes;
  uint16_t firstHolding;
  uint16_t holdingCount;
};
static_assert(sizeof(Elements) == 16);

// An out parameter of an early-bound method.
struct Output {
  // Those that the method fills.
  Elements elements;
  // How many the caller has room for.
  ElementCount capacity;
  uint32_t word;
};
static_assert(sizeof(Output) == 28);

// Something in an element that has to be freed with it.
struct Holding {
  // For TaskMemory and Array.
  Elements elements;
  uint32_t offset;
  Resource resource;
  uint8_t unused[3];
};
static_assert(sizeof(Holding) == 24);

enum class ClauseKind : uint8_t {
  Include = 0,
  Exclude = 1,
  Before = 2,
  After = 3,
  Around = 4,
  Fail = 5,
  Delay = 6,
};

enum class ClauseFlag : uint8_t {
  // Conditions, all of which must hold.
  Slot = 1,
  Clsid = 2,
  // The tracer says whether a class matches. The first word of `clsid` numbers the pattern.
  ClassName = 4,
  Member = 8,
  // A hook that gives no answer fails the call with `value`.
  FailClosed = 16,
  // A rule acts on call number `chance` alone, or on that many calls in 2^32.
  Nth = 32,
  Rate = 64,
};

// UTF-16, at an offset from the start of the Policy.
struct PolicyText {
  uint32_t offset;
  uint32_t length;
};

// Filters come first, and then hooks and rules in the order added.
struct Clause {
  ClauseKind kind;
  uint8_t flags;
  // Below kMaxActions. All the clauses of a hook or a rule have the same index and id.
  uint16_t index;
  // The same in every policy.
  uint32_t id;
  uint32_t slot;
  uint8_t clsid[16];
  // A lower-case glob.
  PolicyText member;
  // The HRESULT of a failure.
  uint32_t value;
  // A hook's time limit, or a delay.
  uint32_t milliseconds;
  uint32_t chance;
  uint32_t seed;
  PolicyText description;
};
static_assert(sizeof(Clause) == 60);

enum class HookPhase : uint8_t {
  Before = 0,
  After = 1,
  // The call will not return. The answer is empty.
  Unwound = 2,
  // Asks whether the class in `clsid` matches pattern number `method`. The answer is one byte.
  ClassName = 3,
  // An edit could not be made, for the reason in `result`. The answer is empty.
  EditFailed = 4,
};

// Followed by hookCount ids of hooks, the member's name in UTF-16, the inputs, and the outputs.
struct HookQuestion {
  HookPhase phase;
  uint8_t skipped;
  uint16_t hookCount;
  uint32_t method;
  // Pairs the two questions of a call.
  uint32_t serial;
  uint32_t slot;
  uint64_t object;
  uint32_t result;
  uint32_t memberLength;
  uint32_t inputBytes;
  uint32_t outputBytes;
  // All zero when not known.
  uint8_t clsid[16];
};
static_assert(sizeof(HookQuestion) == 56);

// An answer is a list of edits, each a byte and what is shown here; most answers are empty.
//
//   blob  = bytes:u32 byte*
//   value = image:blob count:u32 (offset:u32 Resource:u8 content)*
//
// Each resource is allocated, and its pointer is written into the image at `offset`. The content
// of a Bstr or an Hstring is a blob, of TaskMemory a value, and of a SafeArray type:u32 count:u32
// and a value for its elements.
enum class Edit : uint8_t {
  // word:u8 float:u8 value. What it allocates lasts until the call returns.
  Argument = 1,
  // word:u8 offset:u32 count:u32 (offset:u32 Resource:u8)* value. Writes at an offset from where
  // the word points, after freeing what is listed of the old value.
  Output = 2,
  // index:u32 value: a VARIANT for that place in a copy of rgvarg.
  LateArgument = 3,
  // index:u32 value: a VARIANT for what that argument refers to.
  LateOutput = 4,
  // result:u64 description:blob source:blob. Before the call, it skips the method.
  Return = 5,
  // An around hook waits for the After question.
  Resume = 6,
  // value: a VARIANT for a late-bound call's result.
  LateResult = 7,
};

}  // namespace comtrace
