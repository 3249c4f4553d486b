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

// Followed by its clauses and their texts.
struct Policy {
  // The tracer's number for the method.
  uint32_t method;
  uint8_t flags;
  // The argument words of a late-bound call's DISPPARAMS and EXCEPINFO, or kNoWord.
  uint8_t parametersWord;
  uint8_t exceptionWord;
  uint8_t unused;
  uint32_t clauseCount;
};
static_assert(sizeof(Policy) == 12);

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
};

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
};

}  // namespace comtrace
