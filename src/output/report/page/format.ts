import type { SourceLocation } from '../../../analysis/results.js';

const UNITS: [nanoseconds: number, name: string][] = [
  [1e9, 's'],
  [1e6, 'ms'],
  [1e3, 'µs'],
];
const NUMBERS = new Intl.NumberFormat('en-US');

function unitFor(nanoseconds: number): [number, string] {
  return UNITS.find(([size]) => nanoseconds >= size) ?? [1, 'ns'];
}

export function number(value: number): string {
  return NUMBERS.format(value);
}

export function counted(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function duration(nanoseconds: number): string {
  const [size, unit] = unitFor(nanoseconds);
  const value = nanoseconds / size;
  return `${value.toFixed(size === 1 || value >= 100 ? 0 : value >= 10 ? 1 : 2)} ${unit}`;
}

/** A time in the trace, with the digits that tell apart times `precision` apart. */
export function moment(nanoseconds: number, precision = 1000, scale = nanoseconds): string {
  const [size, unit] = unitFor(scale);
  const digits = Math.max(0, Math.ceil(Math.log10(size / precision) - 1e-9));
  return `${(nanoseconds / size).toFixed(digits)} ${unit}`;
}

export function seconds(nanoseconds: number): string {
  return (nanoseconds / 1e9).toFixed(6);
}

export function fileName(path: string): string {
  return path.slice(Math.max(path.lastIndexOf('\\'), path.lastIndexOf('/')) + 1);
}

/** `file:line`, or else `module+offset`. */
export function place({ file, line, module, offset }: SourceLocation): string {
  if (file) return line ? `${fileName(file)}:${line}` : fileName(file);
  if (module) return offset === undefined ? module : `${module}+0x${offset.toString(16)}`;
  return '';
}
