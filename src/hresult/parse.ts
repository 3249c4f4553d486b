import { closest, distance } from 'fastest-levenshtein';
import { UsageError } from '../errors.js';
import { hresultFromWin32, vbObjectError } from './bits.js';
import { knownValues } from './names.js';

const MAX_LENGTH = 200;
const HEXADECIMAL = /^(?:0X([\dA-F]+)U?L?|&H([\dA-F]+)&?|([\dA-F]+)H)$/;

function refuse(text: string, reason: string): never {
  const shown = JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
  throw new UsageError('ERR_HRESULT', `${shown} is not an HRESULT: ${reason}`);
}

function parseNumber(text: string): number | undefined {
  const marked = HEXADECIMAL.exec(text);
  if (marked) return Number.parseInt(marked[1] ?? marked[2] ?? marked[3] ?? '', 16);
  // Eight digits are how an HRESULT is written in hexadecimal; a failure in decimal has ten.
  if (/^[\dA-F]{8}$/.test(text)) return Number.parseInt(text, 16);
  if (/^[-+]?\d+$/.test(text)) return Number(text);
  return /^[\dA-F]+$/.test(text) ? Number.parseInt(text, 16) : undefined;
}

function parseTerm(term: string, text: string): number {
  const value = parseNumber(term) ?? knownValues().get(term);
  if (value !== undefined) return value;
  const nearest = closest(term, [...knownValues().keys()]);
  if (term.length > 3 && distance(term, nearest) <= 2) refuse(text, `did you mean ${nearest}?`);
  return refuse(text, 'give a number such as 0x80004005, or a name such as E_FAIL');
}

/**
 * The unsigned value of `0x80004005`, `80004005`, `&H80004005`, `80004005h`, `-2147467259`,
 * `2147500037`, `e_fail`, `vbObjectError + 513` or `HRESULT_FROM_WIN32(5)`.
 */
export function parseHresult(text: string | number): number {
  const given = String(text);
  if (given.length > MAX_LENGTH) refuse(given, 'it is too long');
  const value = typeof text === 'number' ? text : parseText(given);
  if (!Number.isInteger(value) || value < -0x80000000 || value > 0xffffffff) {
    refuse(given, 'it is not a whole number of 32 bits');
  }
  return value >>> 0;
}

function parseText(text: string): number {
  const upper = text
    .trim()
    .toUpperCase()
    .replace(/^\u2212/, '-');
  const offset = /^VBOBJECTERROR(?:\s*\+\s*(\S+))?$/.exec(upper);
  if (offset) return vbObjectError + parseTerm(offset[1] ?? '0', text);
  const wrapped = /^HRESULT_FROM_WIN32\s*\(\s*(\w+)\s*\)$/.exec(upper)?.[1];
  if (wrapped === undefined) return parseTerm(upper, text);
  return hresultFromWin32(parseHresult(parseTerm(wrapped, text)));
}
