/** Finds the methods whose values need no walk of their nodes. native/protocol/flat_steps.h. */
import {
  FlatOp,
  FlatPlace,
  MAX_FLAT_SIZE,
  MAX_FLAT_STEPS,
} from '../../generated/protocol/flat-steps.js';
import {
  AtReturn,
  CaptureOp,
  NodeFlag,
  ParameterFlag,
  Passing,
  SuccessTest,
  ValueTag,
} from '../../generated/protocol/values.js';
import type { FlatStep, FlatSteps, Node, ParameterPlan, Program } from './program.js';

/** So that their length fits one byte of a record, at eleven for each. */
const MAX_NUMBERS = 11;
const MAX_BYTE = 0xff;
const MAX_OFFSET = 0xffff;

const SIMPLE_OPS: Record<number, number> = {
  [CaptureOp.Address]: FlatOp.Address,
  [CaptureOp.Guid]: FlatOp.Guid,
  [CaptureOp.Bstr]: FlatOp.Bstr,
};
const TAGS: Record<number, number> = {
  [CaptureOp.Date]: ValueTag.Date,
  [CaptureOp.Currency]: ValueTag.Currency,
  [CaptureOp.Decimal]: ValueTag.Decimal,
};

type Location = Pick<FlatStep, 'place' | 'offset'>;

const has = ({ flags = 0 }: { flags?: number }, flag: number) => (flags & flag) !== 0;

const bare = (op: number): FlatStep => ({ op, place: FlatPlace.Here, offset: 0, size: 0 });

/** Gathers the steps of one direction. A method that gives false has met what only a walk can do. */
class Flattener {
  readonly steps: Required<FlatSteps> = { follow: [], write: [] };

  constructor(
    readonly nodes: Node[],
    readonly pointerSize: number,
    readonly atReturn: boolean,
    /** A method that succeeds may yet have left its outputs as they were. */
    readonly doubtful: boolean,
  ) {}

  /** Gives what its steps can do: write it and follow its interfaces, only follow them, or neither. */
  parameter(parameter: ParameterPlan): 'write' | 'follow' | 'walk' {
    const { word, passing } = parameter;
    const offset = word * this.pointerSize;
    if (!has(parameter, this.atReturn ? ParameterFlag.Out : ParameterFlag.In)) {
      if (!this.atReturn) this.#noteStale(parameter, offset);
      return 'write';
    }
    const node = this.nodes[parameter.node];
    const captured = parameter.atReturn === AtReturn.Capture;
    if (!node) return 'walk';
    if (this.atReturn && !captured) {
      this.steps.write.push(bare(FlatOp.Absent));
      return 'write';
    }
    const holds = has(node, NodeFlag.HoldsInterfaces);
    const bothWays = has(parameter, ParameterFlag.In) && has(parameter, ParameterFlag.Out);
    if (holds && bothWays && captured) return 'walk';
    const place = passing === Passing.Indirect ? FlatPlace.Indirect : FlatPlace.Here;
    const { follow } = this.steps;
    const before = follow.length;
    const written = passing !== Passing.Xmm && this.#value(node, { place, offset }, parameter);
    if (!written) follow.length = before;
    const followed =
      !holds ||
      follow.length > before ||
      (!this.atReturn && place === FlatPlace.Here && this.#passedVariants(node, offset));
    if (!followed) return 'walk';
    const mayBeStale = this.doubtful && has(parameter, ParameterFlag.HoldsPointer);
    return written && !mayBeStale && !has(parameter, ParameterFlag.Queried) ? 'write' : 'follow';
  }

  /** For an out parameter of a call that has failed. False if only a walk can write it. */
  afterFailure(parameter: ParameterPlan): boolean {
    const counts = parameter.atReturn === AtReturn.Capture && has(parameter, ParameterFlag.Counter);
    if (counts) return this.parameter(parameter) === 'write';
    this.steps.write.push(bare(FlatOp.Absent));
    return !has(parameter, ParameterFlag.Queried);
  }

  /** For a pointer to a struct, such as DISPPARAMS, whose interfaces are all in one list of VARIANTs. */
  #passedVariants(pointer: Node, offset: number): boolean {
    const childOf = (node: Node | undefined) => this.nodes[node?.child ?? 0];
    const struct = pointer.op === CaptureOp.Pointer && !pointer.count && childOf(pointer);
    if (!struct || struct.op !== CaptureOp.Struct || has(struct, NodeFlag.Versioned)) return false;
    const { child = 0, count = 0, size = 0 } = struct;
    const fields = this.nodes.slice(child, child + count);
    const [field, ...more] = fields.filter((each) =>
      has(childOf(each) ?? {}, NodeFlag.HoldsInterfaces),
    );
    const list = childOf(field);
    if (more.length > 0 || list?.op !== CaptureOp.Pointer || list.length) return false;
    const length = this.nodes[list.count ?? 0];
    if (childOf(list)?.op !== CaptureOp.Variant || length?.op !== CaptureOp.Load) return false;
    if (length.count !== 4 || has(length, NodeFlag.Deref)) return false;
    const [first = 0, second = 0] = [field?.size, length.size];
    const where = { place: FlatPlace.Behind, offset, size };
    return this.steps.follow.push({ op: FlatOp.PassedVariants, ...where, first, second }) > 0;
  }

  #noteStale(parameter: ParameterPlan, offset: number): void {
    const stale = { place: FlatPlace.Behind, offset, size: this.pointerSize };
    if (has(parameter, ParameterFlag.HoldsPointer)) {
      this.steps.follow.push({ op: FlatOp.StalePointer, ...stale });
    } else if (has(parameter, ParameterFlag.HoldsVariant)) {
      this.steps.follow.push({ op: FlatOp.StaleVariant, ...stale, size: 8 + 2 * stale.size });
    }
  }

  /** `parameter` is absent for a struct's field or a list's element, whose interfaces get no step. */
  #value(node: Node, where: Location, parameter?: ParameterPlan): boolean {
    const { size = 0 } = node;
    const write = (op: number, first = 0) =>
      this.steps.write.push({ op, ...where, size, first }) > 0;
    const [simple, tag] = [SIMPLE_OPS[node.op], TAGS[node.op]];
    if (simple !== undefined) return write(simple);
    if (tag !== undefined) return write(FlatOp.Tagged, tag);
    switch (node.op) {
      case CaptureOp.Integer:
        return write(FlatOp.Integer, Number(has(node, NodeFlag.Signed)));
      case CaptureOp.Float:
        return write(FlatOp.Tagged, size === 4 ? ValueTag.Float : ValueTag.Double);
      case CaptureOp.String:
        return has(node, NodeFlag.Wide) && !node.count && write(FlatOp.WideString);
      case CaptureOp.Variant:
      case CaptureOp.PropVariant:
        if (parameter) {
          const first = Number(this.doubtful);
          this.steps.follow.push({ op: FlatOp.InterfaceInVariant, ...where, size, first });
        }
        return write(FlatOp.Variant, Number(this.doubtful));
      case CaptureOp.Interface:
        return parameter !== undefined && this.#interface(node, where) && write(FlatOp.Object);
      case CaptureOp.Pointer:
        return where.place === FlatPlace.Here && this.#pointer(node, where.offset, parameter);
      case CaptureOp.Struct:
        return parameter !== undefined && this.#struct(node, where);
      default:
        return false;
    }
  }

  #interface({ child = 0, count, size = 0 }: Node, where: Location): boolean {
    const first = count ? this.#wordOf(count, 16, true) : 0;
    if (first === undefined) return false;
    return (
      this.steps.follow.push({ op: FlatOp.Interface, ...where, size, first, second: child }) > 0
    );
  }

  #pointer(node: Node, offset: number, parameter?: ParameterPlan): boolean {
    const element = this.nodes[node.child ?? 0];
    if (!element) return false;
    if (!node.count) return this.#value(element, { place: FlatPlace.Behind, offset }, parameter);
    if (element.op !== CaptureOp.Integer || element.size !== 1)
      return this.#list(node, element, offset);
    if (!parameter) return false;
    const first = this.#wordOf(node.count, 4, false);
    const filled = this.atReturn ? this.#wordOf(node.length ?? 0, 4, true) : undefined;
    const second = node.length ? filled : 0;
    if (first === undefined || second === undefined) return false;
    const where = { place: FlatPlace.Here, offset, size: this.pointerSize };
    return this.steps.write.push({ op: FlatOp.Bytes, ...where, first, second }) > 0;
  }

  #list({ count = 0, length }: Node, element: Node, offset: number): boolean {
    const load = this.nodes[count];
    if (length || load?.op !== CaptureOp.Load || load.count !== 4) return false;
    if (has(load, NodeFlag.Deref | NodeFlag.AtReturn) || element.op === CaptureOp.Pointer)
      return false;
    const where = { place: FlatPlace.Here, offset, size: this.pointerSize };
    this.steps.write.push({ op: FlatOp.List, ...where, first: load.size ?? 0 });
    return this.#value(element, { place: FlatPlace.Here, offset: 0 });
  }

  #struct(node: Node, { place, offset }: Location): boolean {
    const { child = 0, count = 0, size = 0 } = node;
    if (has(node, NodeFlag.Versioned) || count > MAX_FLAT_STEPS) return false;
    const { write } = this.steps;
    const at = place === FlatPlace.Here ? place : FlatPlace.Indirect;
    write.push({ op: FlatOp.Struct, place: at, offset, size });
    const flat = this.nodes.slice(child, child + count).every((field) => {
      const type = this.nodes[field.child ?? 0];
      const where = { place: FlatPlace.Here, offset: field.size ?? 0 };
      return (
        type !== undefined && where.offset + (type.size ?? 0) <= size && this.#value(type, where)
      );
    });
    return flat && write.push(bare(FlatOp.End)) > 0;
  }

  /** The word of an expression that is an argument of `bytes`, or with `deref` is behind one. */
  #wordOf(index: number, bytes: number, deref: boolean): number | undefined {
    const load = this.nodes[index];
    if (load?.op !== CaptureOp.Load || load.count !== bytes) return undefined;
    if (has(load, NodeFlag.Deref) !== deref || (!this.atReturn && has(load, NodeFlag.AtReturn)))
      return undefined;
    // Word 0 stands for none. It is `this`, but for a function.
    return (load.size ?? 0) / this.pointerSize || undefined;
  }
}

const fits = (steps: FlatStep[]) =>
  steps.length <= MAX_FLAT_STEPS &&
  steps.every(
    ({ first = 0, second = 0, offset, size }) =>
      Math.max(first, second) <= MAX_BYTE && offset <= MAX_OFFSET && size <= MAX_FLAT_SIZE,
  );

/** The steps for the inputs, or for the outputs of a call that has succeeded. */
export function flatSteps(program: Program, pointerSize: number, atReturn: boolean): FlatSteps {
  const { success, parameters, nodes, resultNode } = program;
  const sure = success === SuccessTest.Hresult || success === SuccessTest.Always;
  const flattener = new Flattener(nodes, pointerSize, atReturn, atReturn && !sure);
  const { follow, write } = flattener.steps;
  const abilities = parameters.map((each) => flattener.parameter(each));
  // Whether an interface was handed out, or was there before, is then for the walker to tell.
  const doubtful = flattener.doubtful && follow.some(({ op }) => op === FlatOp.Interface);
  const inResult = atReturn && has(nodes[resultNode] ?? {}, NodeFlag.HoldsInterfaces);
  if (program.entrySizeNode !== 0 || abilities.includes('walk') || doubtful || inResult) return {};
  if (!fits(follow)) return {};
  const succeeds = resultNode === 0 && (sure || success === SuccessTest.HresultAtBest);
  const writes = !abilities.includes('follow') && (!atReturn || succeeds);
  if (!writes || !fits(write)) return { follow };
  return { follow, write: program.hidesValues ? [] : write };
}

/** The steps that write the outputs of a call that has failed. */
export function failureSteps(program: Program, pointerSize: number): FlatStep[] {
  if (program.hidesValues) return [];
  const flattener = new Flattener(program.nodes, pointerSize, true, false);
  const outputs = program.parameters.filter((each) => has(each, ParameterFlag.Out));
  const flat = outputs.every((each) => flattener.afterFailure(each));
  return flat && fits(flattener.steps.write) ? flattener.steps.write : [bare(FlatOp.Walk)];
}

/** The steps of Invoke or InvokeEx. */
export function lateBoundSteps({ hidesValues }: Program, atReturn: boolean): FlatSteps {
  const follow = [bare(atReturn ? FlatOp.Results : FlatOp.Arguments)];
  if (!hidesValues) return { follow, write: follow };
  // The kind of call is written even then, which is left to the walker.
  return atReturn ? { follow, write: [] } : { follow };
}

/** Whether the steps are those of MethodFlag.Query. */
export function areQuery({ parameters, flatOutputs }: Program, pointerSize: number): boolean {
  const [step] = flatOutputs?.follow ?? [];
  return (
    parameters.length === 2 &&
    has(parameters[1] ?? {}, ParameterFlag.Queried) &&
    step?.op === FlatOp.Interface &&
    step.place === FlatPlace.Behind &&
    step.offset === 2 * pointerSize &&
    step.first === 1
  );
}

/** Whether the steps are those of MethodFlag.Numbers. */
export function areNumbers({ flatInputs, flatOutputs }: Program): boolean {
  const integersAt = (place: number, steps: FlatSteps | undefined, most: number) =>
    steps?.follow?.length === 0 &&
    steps.write !== undefined &&
    steps.write.length <= most &&
    steps.write.every((step) => step.op === FlatOp.Integer && step.place === place);
  return (
    integersAt(FlatPlace.Here, flatInputs, MAX_NUMBERS) &&
    integersAt(FlatPlace.Behind, flatOutputs, 1)
  );
}
