/** Node's module hooks for a `--hooks` file and what it imports. They run on a thread of their own. */
import { readFile } from 'node:fs/promises';
import type { LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { packagePath } from '../../package-root.js';

const TYPESCRIPT = /\.m?ts$/i;
const TYPESCRIPT_ENDINGS = ['.ts', '.mts', '/index.ts'];

/** As TypeScript allows, `./a.js` and `./a` can both mean `./a.ts`. */
function typeScriptSpellings(specifier: string): string[] {
  if (!specifier.startsWith('.')) return [];
  if (/\.m?js$/.test(specifier)) return [specifier.replace(/js$/, 'ts')];
  return TYPESCRIPT_ENDINGS.map((ending) => specifier + ending);
}

export const resolve: ResolveHook = async (specifier, context, next) => {
  if (specifier === 'comtrace') {
    // The running copy, whether or not one is installed beside the file.
    const parentURL = pathToFileURL(packagePath('package.json')).href;
    return next(specifier, { ...context, parentURL });
  }
  try {
    return await next(specifier, context);
  } catch (error) {
    for (const spelling of typeScriptSpellings(specifier)) {
      const found = await Promise.resolve(next(spelling, context)).catch(() => undefined);
      if (found) return found;
    }
    throw error;
  }
};

/** Notepad and PowerShell save UTF-16 and Windows-1252, which Node would misread. */
function decodeSource(bytes: Buffer): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder('utf-16le').decode(bytes);
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder('utf-16be').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder('windows-1252').decode(bytes, { stream: true });
  }
}

async function stripTypes(source: string, filePath: string): Promise<string> {
  const { transform } = await import('sucrase');
  return transform(source, { transforms: ['typescript'], disableESTransforms: true, filePath })
    .code;
}

export const load: LoadHook = async (url, context, next) => {
  const { protocol, pathname } = new URL(url);
  const isTypeScript = TYPESCRIPT.test(pathname);
  const isOurs = url.startsWith(pathToFileURL(packagePath('dist')).href);
  if (protocol !== 'file:' || isOurs || !(isTypeScript || /\.mjs$/i.test(pathname))) {
    return next(url, context);
  }
  const path = fileURLToPath(url);
  const text = decodeSource(await readFile(path));
  const source = isTypeScript ? await stripTypes(text, path) : text;
  return { format: 'module', source, shortCircuit: true };
};
