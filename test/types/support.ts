import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { WINE_INCLUDE } from '../../scripts/catalog/toolchain.js';
import { readIdl } from '../../src/types/idl/read.js';
import { packagePath, scratch } from '../support/index.js';

export const WINE_BINARIES = '/usr/lib/x86_64-linux-gnu/wine/x86_64-windows';
export const SHOP = packagePath('test', 'fixtures', 'signatures', 'shop.idl');

export const guid = (last: number) =>
  `6f1c0a10-0000-4000-8000-${last.toString(16).padStart(12, '0')}`;

/** Writes files into a new folder, and gives the path of the first. */
export function written(files: Record<string, string | Buffer>) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return join(folder, Object.keys(files)[0]);
}

export const read = (text: string | Buffer, others = {}) =>
  readIdl(written({ 'main.idl': text, ...others }));

export const interfaceWith = (methods: string, attributes = 'object') =>
  `[${attributes}, uuid(${guid(1)})] interface ITest : IUnknown { ${methods} }`;

/** The parameters of the one method that `parameters` describes. */
export function paramsOf(
  parameters: string,
  { before = '', attributes = 'object', name = 'Do' } = {},
) {
  const [signature] = read(
    `${before}\n${interfaceWith(`HRESULT ${name}(${parameters});`, attributes)}`,
  ).interfaces;
  return signature.methods[3].params;
}

export function compiledLibrary(idl: string, processor = 'x86_64') {
  const output = join(scratch(), 'types.tlb');
  const folders = ['-I', WINE_INCLUDE, '-L', WINE_BINARIES, '-L', dirname(idl)];
  execFileSync(`${processor}-w64-mingw32-widl`, ['-t', ...folders, '-o', output, idl], {
    stdio: 'pipe',
  });
  return output;
}
