// Generated from native/protocol/questions.h by scripts/generate-protocol.mjs. Do not edit.

export const MAX_NUMBERS_BYTES = 64;
export const NO_WORD = 0xff;

export const Question = {
  Functions: 1,
  FunctionPlan: 2,
  InterfacePlan: 3,
  KnownVtables: 4,
  Child: 5,
  Hook: 6,
  TypeInformation: 7,
  Cause: 10,
  Members: 8,
  ManagedCode: 9,
  IsProbe: 11,
} as const;

export const Role = {
  Ordinary: 0,
  QueryInterface: 1,
  AddRef: 2,
  Release: 3,
  Creates: 4,
  Factory: 5,
  LateBound: 6,
  NamesMember: 7,
} as const;

export const ResultKind = {
  Hresult: 0,
  Guessed: 1,
  Count: 2,
  Other: 3,
  Float: 4,
} as const;

export const MethodFlag = {
  Record: 1,
  Policy: 2,
  InputValues: 4,
  OutputValues: 8,
  InputInterfaces: 16,
  OutputInterfaces: 32,
  UnknownArguments: 64,
  ComplexInputs: 128,
  Folded: 256,
  TellsFailure: 512,
  TellsType: 1024,
  Numbers: 2048,
  ComplexOutputs: 4096,
  ComplexInputInterfaces: 8192,
  ComplexOutputInterfaces: 16384,
  Query: 32768,
} as const;
