/** Loads the module that `--hooks` names. */
import { statSync } from 'node:fs';
import * as nodeModule from 'node:module';
import { extname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ComtraceError, UsageError } from '../../errors.js';
import { packagePath } from '../../package-root.js';

const EXTENSIONS = ['.mjs', '.js', '.cjs', '.ts', '.mts'];
const MAX_FILE_BYTES = 16 * 1024 * 1024;

let registered = false;

function refuse(path: string, reason: string, cause?: unknown): never {
  throw new UsageError('ERR_HOOK_FILE', `cannot load the hooks in ${path}: ${reason}`, { cause });
}

function summary(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const message = error.message.split('\n', 1)[0] ?? '';
  return error instanceof ComtraceError || error.name === 'Error'
    ? message
    : `${error.name}: ${message}`;
}

function checkFile(path: string): void {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) refuse(path, 'there is no such file');
  if (!stats.isFile()) refuse(path, 'it is not a file');
  if (stats.size > MAX_FILE_BYTES) refuse(path, `it is larger than ${MAX_FILE_BYTES} bytes`);
  if (!EXTENSIONS.includes(extname(path).toLowerCase())) {
    refuse(path, `its name must end in one of ${EXTENSIONS.join(', ')}`);
  }
}

/** Gives the function that hands a tracer to the file's default export. */
export async function loadHookFile(path: string): Promise<(tracer: object) => Promise<void>> {
  checkFile(path);
  if (!nodeModule.register) refuse(path, 'this needs Node 20.6 or later');
  if (!registered) nodeModule.register(pathToFileURL(packagePath('dist', 'hook-loader.cjs')));
  registered = true;

  let install: unknown;
  try {
    install = (await import(pathToFileURL(resolve(path)).href)).default;
  } catch (error) {
    refuse(path, summary(error), error);
  }
  if (typeof install !== 'function') {
    refuse(
      path,
      'its default export must be a function, as in: export default (tracer) => { ... }',
    );
  }
  return async (tracer) => {
    try {
      await install(tracer);
    } catch (error) {
      refuse(path, summary(error), error);
    }
  };
}
