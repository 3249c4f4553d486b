import { closeSync, fstatSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { ComtraceError, UsageError } from '../errors.js';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
};

export class TypesFileError extends UsageError {
  constructor(path: string, reason: string, options?: ErrorOptions) {
    super('ERR_TYPES_FILE', `cannot read types from ${path}: ${reason}`, options);
  }
}

/** Gives a window of a file's bytes, shorter if the file ends first. */
export type ReadAt = (offset: number, length: number) => Buffer;

function withFile<T>(path: string, work: (descriptor: number, size: number) => T): T {
  let descriptor: number | undefined;
  try {
    if (path.includes('\0')) throw new TypesFileError(JSON.stringify(path), 'it is no file name');
    // Opening a pipe would wait for its writer.
    if (!statSync(path).isFile()) throw new TypesFileError(path, 'it is not a file');
    descriptor = openSync(path, 'r');
    return work(descriptor, fstatSync(descriptor).size);
  } catch (cause) {
    const { code = '', syscall, message } = cause as NodeJS.ErrnoException;
    if (cause instanceof ComtraceError || !syscall) throw cause;
    throw new TypesFileError(path, REASONS[code] ?? message, { cause });
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

export function readTypesFile(path: string, maxBytes: number): Buffer {
  return withFile(path, (descriptor, size) => {
    if (size > maxBytes) throw new TypesFileError(path, `it is over ${maxBytes >> 20} MiB`);
    return readFileSync(descriptor);
  });
}

/** For binaries, of which only a small part is wanted. */
export function readParts<T>(path: string, work: (readAt: ReadAt) => T): T {
  return withFile(path, (descriptor, size) =>
    work((offset, length) => {
      const bytes = Buffer.alloc(Math.max(0, Math.min(length, size - offset)));
      return bytes.subarray(
        0,
        bytes.length && readSync(descriptor, bytes, 0, bytes.length, offset),
      );
    }),
  );
}
