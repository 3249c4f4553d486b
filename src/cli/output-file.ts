import { closeSync, openSync, statSync, writeFileSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { ComtraceError, UsageError } from '../errors.js';

function cannotWrite(path: string, error: unknown): ComtraceError {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  const reason = getSystemErrorMap().get(errno)?.[1] ?? message;
  return new ComtraceError('ERR_OUTPUT', `cannot write ${path}: ${reason}`, { cause: error });
}

function identityOf(path: string): string | undefined {
  try {
    const stats = statSync(path, { bigint: true });
    return stats.isFile() && stats.ino !== 0n ? `${stats.dev}:${stats.ino}` : undefined;
  } catch {
    return undefined;
  }
}

/** A slip of the fingers must not destroy the trace, the program or the hooks being read. */
export function refuseToOverwrite(output: string, inputs: readonly string[]): void {
  const identity = identityOf(output);
  const input = identity && inputs.find((path) => identityOf(path) === identity);
  if (input) throw new UsageError('ERR_OUTPUT', `-o would overwrite the input ${input}`);
}

/** A file that a command writes, whose failures name it. */
export class OutputFile {
  readonly #path: string;
  readonly #descriptor: number;

  constructor(path: string, inputs: readonly string[]) {
    refuseToOverwrite(path, inputs);
    this.#path = path;
    this.#descriptor = this.#attempt(() => openSync(path, 'w'));
  }

  write(text: string): void {
    this.#attempt(() => writeFileSync(this.#descriptor, text));
  }

  close(): void {
    this.#attempt(() => closeSync(this.#descriptor));
  }

  #attempt<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw cannotWrite(this.#path, error);
    }
  }
}
