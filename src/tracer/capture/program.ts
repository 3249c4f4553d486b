import { guidToBytes } from '../../base/guid.js';
import { FlatOp } from '../../generated/protocol/flat-steps.js';
import type { Member } from '../../types/model.js';

/** The structs of native/protocol/values.h, which explains their fields. */
export interface Node {
  op: number;
  flags?: number;
  child?: number;
  count?: number;
  length?: number;
  size?: number;
}

export interface ParameterPlan {
  node: number;
  word: number;
  flags: number;
  passing: number;
  atReturn: number;
}

export interface FlatStep {
  op: number;
  place: number;
  first?: number;
  second?: number;
  offset: number;
  size: number;
}

/** Of the inputs, or of the outputs. A list is absent where only a walk of the nodes will do. */
export interface FlatSteps {
  follow?: FlatStep[];
  write?: FlatStep[];
}

export interface Program {
  kind: number;
  hidesValues: boolean;
  success: number;
  resultPassing: number;
  resultNode: number;
  entrySizeNode: number;
  flatInputs?: FlatSteps;
  flatOutputs?: FlatSteps;
  flatFailure?: FlatStep[];
  parameters: ParameterPlan[];
  nodes: Node[];
  guids: string[];
  members: readonly Member[];
}

const DONE: FlatStep = { op: FlatOp.Done, place: 0, offset: 0, size: 0 };
const HEADER_BYTES = 32;
const STEP_BYTES = 8;
const PARAMETER_BYTES = 8;
const NODE_BYTES = 12;
/** All of an interface's plans share one mailbox. Members past this are named in other ways. */
const MAX_MEMBER_BYTES = 0x10000;

export function encodeMembers(members: readonly Member[]): Buffer[] {
  const entries: Buffer[] = [];
  let total = 0;
  for (const { dispid, name, params } of members) {
    const text = [name, ...params].join('\0');
    const units = (text.length + 2) & ~1;
    const entry = Buffer.alloc(8 + 2 * units);
    total += entry.length;
    if (total > MAX_MEMBER_BYTES) break;
    entry.writeInt32LE(dispid | 0, 0);
    entry.writeUInt32LE(units, 4);
    entry.write(text, 8, 'utf16le');
    entries.push(entry);
  }
  return entries;
}

export function encodeProgram(program: Program): Uint8Array {
  const { flatInputs, flatOutputs, flatFailure = [], parameters, nodes, guids } = program;
  const lists = [flatInputs, flatOutputs]
    .flatMap((each) => [each?.follow ?? [], each?.write ?? []])
    .concat([flatFailure])
    .map((list) => (list.length === 0 ? list : [...list, DONE]));
  const steps = lists.flat();
  const members = encodeMembers(program.members);
  const bytes = Buffer.alloc(
    HEADER_BYTES +
      STEP_BYTES * steps.length +
      PARAMETER_BYTES * parameters.length +
      NODE_BYTES * nodes.length,
  );
  let at = 0;
  const put = (width: number, ...values: number[]) => {
    for (const value of values) at = bytes.writeUIntLE(value, at, width);
  };
  put(1, program.kind, Number(program.hidesValues), program.success, program.resultPassing);
  put(2, parameters.length, nodes.length, guids.length);
  put(2, program.resultNode, program.entrySizeNode, members.length);
  put(2, steps.length);
  put(1, ...lists.map((list, index) => list.length && 1 + lists.slice(0, index).flat().length), 0);
  for (const { op, place, first = 0, second = 0, offset, size } of [DONE, ...steps]) {
    put(1, op, place, first, second);
    put(2, offset, size);
  }
  for (const { node, word, flags, passing, atReturn } of parameters) {
    put(2, node, word);
    put(1, flags, passing, atReturn, 0);
  }
  for (const { op, flags = 0, child = 0, count = 0, length = 0, size = 0 } of nodes) {
    put(1, op, flags);
    put(2, child, count, length);
    put(4, size >>> 0);
  }
  return Buffer.concat([bytes, ...guids.map(guidToBytes), ...members]);
}
