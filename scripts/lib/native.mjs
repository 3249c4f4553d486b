import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { node, onWindows, root, run, writeIfChanged } from './shell.mjs';

const require = createRequire(import.meta.url);
export const MINGW = { x64: 'x86_64-w64-mingw32', x86: 'i686-w64-mingw32' };

/** Lists Node-API's functions for native/addon/node_api_imports.cpp. */
export function writeNodeApiSymbols() {
  const { js_native_api_symbols, node_api_symbols } = require('node-api-headers').symbols.v8;
  const lines = [...js_native_api_symbols, ...node_api_symbols].map(
    (name) => `NODE_API_SYMBOL(${name})\n`,
  );
  writeIfChanged(join(root, 'build/generated/node_api_symbols.inc'), lines.join(''));
}

function toolchain(arch) {
  if (onWindows) return ['--arch', arch === 'x86' ? 'ia32' : 'x64'];
  return [
    '--generator=Ninja',
    '--CDCMAKE_SYSTEM_NAME=Windows',
    `--CDCMAKE_C_COMPILER=${MINGW[arch]}-gcc-posix`,
    `--CDCMAKE_CXX_COMPILER=${MINGW[arch]}-g++-posix`,
    `--CDCMAKE_RC_COMPILER=${MINGW[arch]}-windres`,
  ];
}

export async function configure(arch) {
  writeNodeApiSymbols();
  const tree = join(root, 'build', arch);
  if (!existsSync(join(tree, onWindows ? 'comtrace.sln' : 'build.ninja'))) {
    const cmakeJs = require.resolve('cmake-js/bin/cmake-js');
    await node([cmakeJs, 'configure', '--out', tree, ...toolchain(arch)], { quiet: true });
  }
  return tree;
}

export async function buildNative(arch, targets) {
  const tree = await configure(arch);
  const jobs = process.env.CMAKE_BUILD_PARALLEL_LEVEL ?? String(availableParallelism());
  const args = ['--build', tree, '--config', 'Release', '-j', jobs, '--target', ...targets];
  const output = await run('cmake', onWindows ? args : [...args, '--', '-k0', '--quiet'], {
    quiet: true,
  });
  if (/warning/i.test(output)) console.error(output);
}
