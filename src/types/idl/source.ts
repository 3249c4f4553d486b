import { isUtf8 } from 'node:buffer';
import { UsageError } from '../../errors.js';

export interface Place {
  file: string;
  line: number;
  column: number;
}

export class IdlError extends UsageError {
  constructor({ file, line, column }: Place, reason: string) {
    super('ERR_IDL', `${file}:${line}:${column}: ${reason}`);
  }
}

export const limits = {
  fileBytes: 16 << 20,
  /** Of one file, with its includes and macros expanded. */
  tokens: 2_000_000,
  macroTokens: 100_000,
  /** Of brackets, pointers, macros, includes, imports, typedefs and bases. */
  nesting: 64,
  arrayElements: 1 << 24,
};

function decodeUtf16(bytes: Buffer, bigEndian: boolean): string {
  const even = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return (bigEndian ? even.swap16() : even).toString('utf16le');
}

/** Text as editors on Windows save it: UTF-16 or UTF-8, with or without a mark, or Windows-1252. */
export function decodeSource(bytes: Buffer): string {
  const [first, second] = bytes;
  let text: string;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) {
    text = decodeUtf16(bytes, false);
  } else if ((first === 0xfe && second === 0xff) || first === 0) {
    text = decodeUtf16(bytes, true);
  } else {
    // Only comments and help strings hold more than ASCII, so any single-byte code page will do.
    text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1').replace(/^\xef\xbb\xbf/, '');
  }
  return text.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n');
}
