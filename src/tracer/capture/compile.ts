import { IUNKNOWN_SLOTS } from '../../base/guid.js';
import {
  MAX_NUMBERS_BYTES,
  MethodFlag,
  ResultKind,
  Role,
} from '../../generated/protocol/questions.js';
import {
  AtReturn,
  CaptureOp,
  NodeFlag,
  ParameterFlag,
  Passing,
  ProgramKind,
  SuccessTest,
} from '../../generated/protocol/values.js';
import type { Definitions, Expression, Member, Method, Parameter } from '../../types/model.js';
import { type Frame, frameOf, isFloat, type ParameterPlace } from './calling-convention.js';
import { atReturnOf, capturedType, dispatchMethod } from './conventions.js';
import { areNumbers, areQuery, failureSteps, flatSteps, lateBoundSteps } from './flat-steps.js';
import { Layouts } from './layout.js';
import { NodeBuilder, type Sibling } from './nodes.js';
import { encodeProgram, type ParameterPlan, type Program } from './program.js';

export type { ParameterPlace };

export interface CaptureOptions {
  pointerSize: 4 | 8;
  iid?: string;
  slot: number;
  /** False keeps values out of the records. Interfaces are still followed. */
  values: boolean;
  isFunction?: boolean;
  /** The interface's members, to name late-bound calls. */
  members?: readonly Member[] | undefined;
}

/** A capture program, and the parts of a MethodPlan that follow from the signature. */
export interface Capture {
  program: Uint8Array;
  flags: number;
  argumentBytes: number;
  result: number;
  role: number;
  /** Each parameter's first word. */
  words: number[];
  parameters: ParameterPlace[];
}

/** A method with more is treated as one whose signature is unknown. */
const MAX_ARGUMENT_BYTES = 0xfff0;
const MAX_PARAMETERS = 512;

const PASSING = { word: Passing.Word, xmm: Passing.Xmm, indirect: Passing.Indirect };
const DIRECTIONS = {
  in: ParameterFlag.In,
  out: ParameterFlag.Out,
  inout: ParameterFlag.In | ParameterFlag.Out,
};
const POINTER_KINDS = ['interface', 'bstr', 'hstring', 'string', 'safearray', 'pointer'];
const REMEMBERED = ParameterFlag.HoldsPointer | ParameterFlag.HoldsVariant;

const EMPTY_PROGRAM: Program = {
  kind: ProgramKind.General,
  hidesValues: true,
  success: SuccessTest.Unknown,
  resultPassing: Passing.Word,
  resultNode: 0,
  entrySizeNode: 0,
  parameters: [],
  nodes: [{ op: CaptureOp.Absent }],
  guids: [],
  members: [],
};

function unknownCapture({ slot }: CaptureOptions): Capture {
  return {
    program: encodeProgram(EMPTY_PROGRAM),
    flags: MethodFlag.UnknownArguments | (slot >= IUNKNOWN_SLOTS ? MethodFlag.Numbers : 0),
    argumentBytes: 0,
    result: ResultKind.Guessed,
    role: Role.Ordinary,
    words: [],
    parameters: [],
  };
}

function resultKind({ name, returns }: Method, { slot, isFunction }: CaptureOptions): number {
  if (!isFunction && ((slot === 1 && name === 'AddRef') || (slot === 2 && name === 'Release')))
    return ResultKind.Count;
  if (returns.kind === 'hresult') return ResultKind.Hresult;
  return isFloat(returns) ? ResultKind.Float : ResultKind.Other;
}

function successTest(method: Method): number {
  const { returns, params } = method;
  const runsCode = params.some((each) => atReturnOf(method, each) === AtReturn.Exception);
  if (returns.kind === 'hresult' && runsCode) return SuccessTest.HresultAtBest;
  if (returns.kind === 'hresult') return SuccessTest.Hresult;
  if (returns.kind === 'void') return SuccessTest.Always;
  if (returns.kind !== 'bool') return SuccessTest.Unknown;
  return returns.size === 4 ? SuccessTest.NonZero : SuccessTest.NonZeroByte;
}

class MethodCompiler {
  readonly builder: NodeBuilder;
  entrySizeNode = 0;
  readonly #siblings: Sibling[];

  constructor(
    readonly method: Method,
    readonly frame: Frame,
    layouts: Layouts,
  ) {
    this.builder = new NodeBuilder(layouts);
    this.#siblings = method.params.flatMap(({ name, type, direction }, index) => {
      const place = frame.parameters[index];
      if (!place?.size) return [];
      return {
        name,
        type: place.passing === 'indirect' ? { kind: 'pointer', to: type } : type,
        offset: place.word * layouts.pointerSize,
        outOnly: direction === 'out',
      };
    });
  }

  parameter(parameter: Parameter, place: ParameterPlace): ParameterPlan {
    const { builder } = this;
    const type = capturedType(this.method, parameter);
    let node = 0;
    let flags = DIRECTIONS[parameter.direction];
    if (place.size > 0) node = type ? builder.value(type, this.#siblings) : builder.address();
    if (type?.kind === 'pointer' && flags & ParameterFlag.Out && node !== 0) {
      if (!type.size && builder.isInteger(type.to)) flags |= ParameterFlag.Counter;
      if (!type.length && POINTER_KINDS.includes(type.to.kind)) flags |= ParameterFlag.HoldsPointer;
      if (!type.length && type.to.kind.endsWith('variant')) flags |= ParameterFlag.HoldsVariant;
      if (this.method.name === 'QueryInterface') flags |= ParameterFlag.Queried;
      node = this.#withinEntrySize(node, type.size);
    }
    return {
      node,
      word: place.word,
      flags,
      passing: PASSING[place.passing],
      atReturn: atReturnOf(this.method, parameter),
    };
  }

  /** A method may answer `size_is(*pcb)` with the size that it needs, which is not the buffer's. */
  #withinEntrySize(index: number, size: Expression | undefined): number {
    const node = this.builder.nodes[index];
    if (node?.op !== CaptureOp.Pointer || size?.kind !== 'name' || !node.count) return index;
    const counter = this.method.params.find(({ name }) => name === size.name);
    if (counter?.direction !== 'inout') return index;
    if (this.entrySizeNode !== 0 && this.entrySizeNode !== node.count) return index;
    this.entrySizeNode = node.count;
    const count = this.builder.add({ op: CaptureOp.EntrySize });
    return this.builder.add({ ...node, count, length: node.length || node.count });
  }
}

/** Whether the entry must note something that the return will need. */
function remembers({ parameters, entrySizeNode, success }: Program): boolean {
  const doubtful = success !== SuccessTest.Always;
  return entrySizeNode !== 0 || (doubtful && parameters.some(({ flags }) => flags & REMEMBERED));
}

function methodFlags(program: Program): number {
  const nodesOf = (direction: number) =>
    program.parameters.filter(({ flags }) => flags & direction).map(({ node }) => node);
  const holdInterfaces = (nodes: number[]) =>
    nodes.some((node) => (program.nodes[node]?.flags ?? 0) & NodeFlag.HoldsInterfaces);
  const inputs = nodesOf(ParameterFlag.In);
  const outputs = nodesOf(ParameterFlag.Out);
  if (program.resultNode !== 0) outputs.push(program.resultNode);
  let flags = 0;
  if (!program.hidesValues && (inputs.length > 0 || remembers(program)))
    flags |= MethodFlag.InputValues;
  if (!program.hidesValues && outputs.length > 0) flags |= MethodFlag.OutputValues;
  if (holdInterfaces(inputs)) flags |= MethodFlag.InputInterfaces;
  if (holdInterfaces(outputs))
    flags |= MethodFlag.OutputInterfaces | (remembers(program) ? MethodFlag.InputInterfaces : 0);
  return flags;
}

/** Where there is work that the program has no flat steps for. */
function walkFlags({ flatInputs, flatOutputs }: Program, flags: number): number {
  const { InputValues, InputInterfaces, OutputValues, OutputInterfaces } = MethodFlag;
  const unless = (steps: unknown, work: number, flag: number) =>
    flags & work && !steps ? flag : 0;
  return (
    unless(flatInputs?.write, InputValues | InputInterfaces, MethodFlag.ComplexInputs) |
    unless(flatOutputs?.write, OutputValues | OutputInterfaces, MethodFlag.ComplexOutputs) |
    unless(flatInputs?.follow, InputInterfaces, MethodFlag.ComplexInputInterfaces) |
    unless(flatOutputs?.follow, OutputInterfaces, MethodFlag.ComplexOutputInterfaces)
  );
}

/** Compiles a signature to the program by which the agent copies the values of its calls. */
export function compileCapture(
  method: Method | undefined,
  definitions: Definitions,
  options: CaptureOptions,
): Capture {
  if (!method || method.unknownSignature || method.params.length > MAX_PARAMETERS)
    return unknownCapture(options);
  const layouts = new Layouts(definitions, options.pointerSize);
  const frame = frameOf(method, layouts, options.isFunction ?? false);
  if (frame.argumentBytes > MAX_ARGUMENT_BYTES) return unknownCapture(options);

  const result = resultKind(method, options);
  const dispatch = options.isFunction ? undefined : dispatchMethod(method, options.slot);
  const program: Program = {
    ...EMPTY_PROGRAM,
    hidesValues: !options.values,
    success: successTest(method),
  };
  let flags: number = frame.exact ? 0 : MethodFlag.UnknownArguments;
  if (dispatch?.role === Role.LateBound) {
    Object.assign(program, { kind: dispatch.kind, members: options.members ?? [] });
    program.flatInputs = lateBoundSteps(program, false);
    program.flatOutputs = lateBoundSteps(program, true);
    // The kind of call is among the input values, and is kept when values are not.
    flags |= MethodFlag.InputValues | MethodFlag.InputInterfaces | MethodFlag.OutputInterfaces;
    if (options.values) flags |= MethodFlag.OutputValues;
  } else {
    const compiler = new MethodCompiler(method, frame, layouts);
    program.parameters = method.params.flatMap((parameter, index) => {
      const place = frame.parameters[index];
      return place ? compiler.parameter(parameter, place) : [];
    });
    if (
      (result === ResultKind.Other || result === ResultKind.Float) &&
      method.returns.kind !== 'void'
    )
      program.resultNode = compiler.builder.value(method.returns, []);
    program.resultPassing = PASSING[frame.result];
    program.entrySizeNode = compiler.entrySizeNode;
    program.nodes = compiler.builder.nodes;
    program.guids = compiler.builder.guids;
    if (dispatch) program.kind = dispatch.kind;
    program.flatInputs = flatSteps(program, options.pointerSize, false);
    program.flatOutputs = flatSteps(program, options.pointerSize, true);
    program.flatFailure = failureSteps(program, options.pointerSize);
    flags |= methodFlags(program);
  }
  flags |= walkFlags(program, flags);
  const ordinary = !dispatch && options.slot >= IUNKNOWN_SLOTS;
  if (ordinary && frame.argumentBytes <= MAX_NUMBERS_BYTES && areNumbers(program))
    flags |= MethodFlag.Numbers;
  const first = !options.isFunction && options.slot === 0 && result === ResultKind.Hresult;
  if (first && areQuery(program, options.pointerSize)) flags |= MethodFlag.Query;
  return {
    program: encodeProgram(program),
    flags,
    argumentBytes: frame.argumentBytes,
    result,
    role: dispatch?.role ?? Role.Ordinary,
    words: frame.parameters.map(({ word }) => word),
    parameters: frame.parameters,
  };
}
