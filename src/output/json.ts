import { escapeText } from './text-escape.js';

function jsonValue(_key: string, value: unknown): unknown {
  const inexact = typeof value === 'number' && !Number.isFinite(value);
  return typeof value === 'bigint' || inexact ? String(value) : value;
}

/** Whether JSON would refuse something in it, or write null in place of NaN or an infinity. */
function needsStrings(value: unknown): boolean {
  if (typeof value === 'number') return !Number.isFinite(value);
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint';
  for (const key in value) {
    if (needsStrings((value as Record<string, unknown>)[key])) return true;
  }
  return false;
}

/** One object on one line that is safe for a terminal. What JSON has no number for is a string. */
export function jsonLine(value: object): string {
  // A replacer makes JSON.stringify several times slower.
  const text = needsStrings(value) ? JSON.stringify(value, jsonValue) : JSON.stringify(value);
  return `${escapeText(text)}\n`;
}
