import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ComtraceError } from '../errors.js';

const PREBUILDS = join('prebuilds', 'win32-x64');

let folder: string | undefined;
let addon: unknown;

/** Searches upwards, since this code runs both from src/ and bundled at other depths. */
function findPrebuilds(): string {
  for (let at = dirname(fileURLToPath(import.meta.url)); ; at = dirname(at)) {
    if (existsSync(join(at, PREBUILDS))) return join(at, PREBUILDS);
    if (at === dirname(at) || existsSync(join(at, 'binding.gyp'))) {
      throw new ComtraceError(
        'ERR_NOT_BUILT',
        `comtrace's native files are missing from ${join(at, PREBUILDS)}: run "npm run build"`,
      );
    }
  }
}

/** The full path of the addon, an agent or a helper. */
export function nativeFile(name: string): string {
  folder ??= findPrebuilds();
  const path = join(folder, name);
  if (!existsSync(path)) {
    throw new ComtraceError('ERR_NOT_BUILT', `${path} is missing: run "npm run build"`);
  }
  return path;
}

/** The addon's exports. Each caller declares the part of them that it uses. */
export function loadAddon<T>(): T {
  if (addon === undefined) {
    if (process.platform !== 'win32' || process.arch !== 'x64') {
      throw new ComtraceError(
        'ERR_PLATFORM',
        `tracing needs Node.js for Windows x64, and this is ${process.platform} ${process.arch}; ` +
          'on Linux, run the script in Windows Node.js under Wine, or use the comtrace command',
      );
    }
    addon = createRequire(import.meta.url)(nativeFile('comtrace.node'));
  }
  return addon as T;
}
