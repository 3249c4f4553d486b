/**
 * The catalog's files, all of tab-separated rows:
 *
 *   interfaces.tsv   IID, name, shard
 *   definitions.tsv  name, shard
 *   classes.tsv      CLSID, name, IIDs with spaces between
 *   symbols.tsv      name, a CType or a number as JSON; read only for a user's IDL
 *   files.tsv        a system file that a user's IDL may import, without its extension, and a tab
 *   shards/*.tsv     key, JSON
 *
 * A shard's keys are the name and IID of an interface, `type` and the name of a definition,
 * `functions`, and `parameters` for the table that its methods share.
 */
import type { FunctionSignature, Method, Parameter, Type } from './model.js';

export type SharedParameter = Omit<Parameter, 'name'>;

/** Its name, the index of its result, then each parameter's name and index, then its oddities. */
export type PackedMethod = [
  name: string,
  returns: number,
  params: (string | number)[],
  rest?: Partial<FunctionSignature>,
];

export type PackedMember = [dispid: number, name: string, ...params: string[]];

export interface PackedInterface {
  base?: [name: string, iid: string];
  methods: PackedMethod[];
  members?: PackedMember[];
  open?: true;
}

export const FUNCTIONS_SHARD = 'functions';
export const interfaceKey = (name: string, iid: string) => `${name} ${iid}`;
export const definitionKey = (name: string) => `type ${name}`;

export function packMethod(method: Method, indexOf: (shared: SharedParameter) => number) {
  const { name, returns, params, ...rest } = method;
  const packed: PackedMethod = [
    name,
    indexOf({ type: returns, typeName: '', direction: 'out' }),
    params.flatMap(({ name, ...shared }) => [name, indexOf(shared)]),
  ];
  if (Object.keys(rest).length > 0) packed.push(rest);
  return packed;
}

export function unpackMethod(packed: PackedMethod, table: readonly SharedParameter[]): Method {
  const [name, result, flat, rest] = packed;
  const params: Parameter[] = [];
  for (let at = 0; at < flat.length; at += 2) {
    params.push({
      name: flat[at] as string,
      ...(table[flat[at + 1] as number] as SharedParameter),
    });
  }
  return { name, params, returns: table[result]?.type as Type, ...rest };
}
