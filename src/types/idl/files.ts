import { readdirSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, normalize } from 'node:path';
import { readTypesFile } from '../read-file.js';
import { parseItems } from './parser.js';
import { Preprocessor, type SourceFile } from './preprocessor.js';
import { Scope } from './scope.js';
import { decodeSource, IdlError, limits } from './source.js';
import { type Token, tokenize, unquote } from './tokens.js';
import { definesFor } from './widths.js';

export interface FileOptions {
  pointerSize: 4 | 8;
  /** Beside those that MIDL defines. */
  defines?: Readonly<Record<string, string>>;
  /** Searched after the importing file's own folder. */
  folders: readonly string[];
  /** Whether the surroundings stand in for a file of that name. */
  isSystemFile(name: string): boolean;
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** As Windows would find it: with either kind of slash, and in any letter case. */
export function findFile(folder: string, name: string): string | undefined {
  if (isAbsolute(name)) return isFile(name) ? name : undefined;
  let path = folder;
  for (const part of name.split(/[\\/]+/)) {
    let entries: string[] = [];
    try {
      entries = readdirSync(path);
    } catch {
      // A folder that cannot be listed may still hold the file under its exact name.
    }
    const similar = entries.find((entry) => entry.toLowerCase() === part.toLowerCase());
    path = join(path, entries.includes(part) ? part : (similar ?? part));
  }
  return isFile(path) ? path : undefined;
}

/** Reads IDL files and all that they import, each once. */
export class Files {
  readonly #options: FileOptions;
  readonly #sources = new Map<string, SourceFile>();
  readonly #scopes = new Map<string, Scope>();
  /** Whether any file asks what the size of a pointer is. */
  dependsOnWidth = false;

  constructor(options: FileOptions) {
    this.#options = options;
  }

  scopes(): Scope[] {
    return [...this.#scopes.values()];
  }

  load(given: string, depth = 0): Scope {
    const path = normalize(given);
    const known = this.#scopes.get(path);
    if (known) return known;
    const scope = new Scope(
      path,
      parseItems(this.preprocess(path).tokens, path),
      this.#options.pointerSize,
    );
    this.#scopes.set(path, scope);
    for (const token of scope.importNames) {
      if (depth >= limits.nesting) {
        throw new IdlError(token, `imports nest more than ${limits.nesting} deep`);
      }
      const imported = this.#locate(unquote(token), token);
      if (imported) scope.imports.push(this.load(imported, depth + 1));
    }
    return scope;
  }

  preprocess(path: string) {
    const preprocessor = new Preprocessor(
      (name, at) => {
        const included = this.#locate(name, at);
        return included === undefined ? undefined : this.#read(included);
      },
      { ...definesFor(this.#options.pointerSize), ...this.#options.defines },
    );
    return { tokens: preprocessor.run(this.#read(path)), macros: preprocessor.macros };
  }

  #read(path: string): SourceFile {
    let source = this.#sources.get(path);
    if (!source) {
      const text = decodeSource(readTypesFile(path, limits.fileBytes));
      this.dependsOnWidth ||= text.includes('_WIN64');
      source = { path, tokens: tokenize(text, path) };
      this.#sources.set(path, source);
    }
    return source;
  }

  #locate(name: string, at: Token): string | undefined {
    const beside = findFile(dirname(at.file), name);
    if (beside || this.#options.isSystemFile(name)) return beside;
    for (const folder of this.#options.folders) {
      const found = findFile(folder, name);
      if (found) return found;
    }
    throw new IdlError(at, `cannot find ${name} beside this file or in a folder of INCLUDE`);
  }
}
