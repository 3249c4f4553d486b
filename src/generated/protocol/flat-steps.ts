// Generated from native/protocol/flat_steps.h by scripts/generate-protocol.mjs. Do not edit.

export const MAX_FLAT_SIZE = 4096;
export const MAX_FLAT_STEPS = 24;

export const FlatList = {
  FollowInputs: 0,
  WriteInputs: 1,
  FollowOutputs: 2,
  WriteOutputs: 3,
  WriteFailure: 4,
} as const;

export const FlatOp = {
  Done: 0,
  Integer: 1,
  Tagged: 2,
  Address: 3,
  Guid: 4,
  Bstr: 5,
  WideString: 6,
  Variant: 7,
  Bytes: 8,
  Object: 9,
  Absent: 10,
  List: 11,
  Struct: 12,
  End: 13,
  Interface: 14,
  InterfaceInVariant: 15,
  StalePointer: 16,
  StaleVariant: 17,
  PassedVariants: 18,
  Arguments: 19,
  Results: 20,
  Walk: 21,
} as const;

export const FlatPlace = {
  Here: 0,
  Behind: 1,
  Indirect: 2,
} as const;
