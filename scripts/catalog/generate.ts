// Writes data/catalog from the IDL files of Debian's libwine-dev and the headers of MinGW-w64.
// Usage: npm run catalog [-- --verbose]
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { packagePath } from '../../src/package-root.js';
import {
  definitionKey,
  FUNCTIONS_SHARD,
  interfaceKey,
  type PackedInterface,
  packMethod,
  type SharedParameter,
} from '../../src/types/catalog-format.js';
import { markPointerSized } from '../../src/types/idl/widths.js';
import type { FunctionSignature, InterfaceSignature, Method } from '../../src/types/model.js';
import { correctInterface, correctParameters, UNFINISHED } from './corrections.js';
import { namedGuids } from './guids.js';
import { hresultTable } from './hresults.js';
import { readSystem, type System } from './read-system.js';
import { MINGW_INCLUDE, WINE_INCLUDE } from './toolchain.js';

class Shard {
  readonly rows: string[][] = [];
  readonly #parameters = new Map<string, number>();

  add(key: string, value: unknown): void {
    this.rows.push([key, JSON.stringify(value)]);
  }

  pack(method: Method) {
    correctParameters(method);
    return packMethod(method, (shared: SharedParameter) => {
      const json = JSON.stringify(shared);
      if (!this.#parameters.has(json)) this.#parameters.set(json, this.#parameters.size);
      return this.#parameters.get(json) ?? 0;
    });
  }

  allRows(): string[][] {
    return [['parameters', `[${[...this.#parameters.keys()]}]`], ...this.rows];
  }
}

const shards = new Map<string, Shard>();

function shardOf(name: string): Shard {
  const shard = shards.get(name) ?? new Shard();
  shards.set(name, shard);
  return shard;
}

function write(name: string, rows: string[][]): void {
  const text = rows.map((row) => `${row.join('\t')}\n`).join('');
  writeFileSync(packagePath('data', 'catalog', `${name}.tsv`), text);
}

function packInterface(signature: InterfaceSignature, all: InterfaceSignature[], shard: Shard) {
  const [nearest] = signature.bases;
  const base = all.find(({ name, iid }) => name === nearest?.name && iid === nearest.iid);
  const agrees = base?.methods.every(({ name }, slot) => name === signature.methods[slot]?.name);
  if (nearest && (!agrees || base?.methods.length !== nearest.slots)) {
    throw new Error(`${signature.name} derives from another ${nearest.name} than the catalog's`);
  }
  const inherited = new Set(base?.members?.map((member) => JSON.stringify(member)));
  // MSHTML's dispinterfaces repeat hundreds of members each, which its type library also has.
  const members = (
    signature.name.startsWith('DispHTML') || signature.name.startsWith('DispSVG')
      ? []
      : (signature.members ?? [])
  ).filter((member) => !inherited.has(JSON.stringify(member)));
  const packed: PackedInterface = {
    base: nearest && [nearest.name, nearest.iid],
    methods: signature.methods.slice(nearest?.slots).map((method) => shard.pack(method)),
  };
  if (UNFINISHED.includes(signature.name)) packed.open = true;
  if (members.length > 0) {
    packed.members = members.map(({ dispid, name, params }) => [dispid, name, ...params]);
  }
  return packed;
}

function writeInterfaces(system: System): number {
  const unique = new Map<string, [InterfaceSignature, string]>();
  for (const { name: shard, interfaces } of system.shards) {
    for (const signature of interfaces) {
      correctInterface(signature);
      const key = interfaceKey(signature.name, signature.iid);
      if (!unique.has(key)) unique.set(key, [signature, shard]);
    }
  }
  const all = [...unique.values()].map(([signature]) => signature);
  for (const [key, [signature, name]] of unique) {
    shardOf(name).add(key, packInterface(signature, all, shardOf(name)));
  }
  write(
    'interfaces',
    [...unique.values()].map(([{ iid, name }, shard]) => [iid, name, shard]),
  );
  return unique.size;
}

function writeFunctions(functions: FunctionSignature[]): void {
  const shard = shardOf(FUNCTIONS_SHARD);
  shard.add(
    'functions',
    functions.map(({ definitions: _, ...rest }) => shard.pack(rest)),
  );
}

const leftOut = new Set<string>();
const system = readSystem(8, (error) => leftOut.add(error.message));
markPointerSized(
  system,
  readSystem(4, () => {}),
);

rmSync(packagePath('data', 'catalog', 'shards'), { recursive: true, force: true });
mkdirSync(packagePath('data', 'catalog', 'shards'), { recursive: true });
const count = writeInterfaces(system);
writeFunctions(system.shards.flatMap(({ functions }) => functions));
const definitions = Object.entries(system.definitions);
for (const [name, { shard, definition }] of definitions) {
  shardOf(shard).add(definitionKey(name), definition);
}
for (const [name, shard] of shards) write(`shards/${name}`, shard.allRows());
write(
  'definitions',
  definitions.map(([name, { shard }]) => [name, shard]),
);
const classes = system.shards.flatMap((shard) => shard.classes);
write(
  'classes',
  classes.map(({ clsid, name, interfaces }) => [clsid, name, interfaces.join(' ')]),
);
write(
  'symbols',
  Object.entries(system.symbols).map(([name, value]) => [name, JSON.stringify(value)]),
);
const names = [WINE_INCLUDE, MINGW_INCLUDE].flatMap((folder) => readdirSync(folder));
const stems = names
  .filter((name) => /\.(h|idl)$/.test(name))
  .map((name) => name.toLowerCase().replace(/\.\w+$/, ''));
write(
  'files',
  [...new Set(stems)].sort().map((stem) => [stem, '']),
);
write('guids', namedGuids());
writeFileSync(packagePath('data', 'catalog', 'hresults.tsv'), hresultTable());

if (process.argv.includes('--verbose')) console.log([...leftOut].join('\n'));
console.log(
  `${count} interfaces, ${definitions.length} types, ${classes.length} classes; ${leftOut.size} declarations left out`,
);
