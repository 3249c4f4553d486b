/** The counts that say how large a buffer or an array is. */
import type { Expression, Type } from '../../types/model.js';
import { HookChangeError, isRecord } from './image.js';

export type Scope = Readonly<Record<string, unknown>>;

export function evaluate(expression: Expression, scope: Scope): number | undefined {
  if (expression.kind === 'constant') return expression.value;
  if (expression.kind === 'name') {
    const value = scope[expression.name];
    return typeof value === 'number' || typeof value === 'bigint' ? Number(value) : undefined;
  }
  const left = evaluate(expression.left, scope);
  const right = evaluate(expression.right, scope);
  if (left === undefined || right === undefined) return undefined;
  if (expression.operator === '/') return right === 0 ? undefined : Math.trunc(left / right);
  if (expression.operator === '*') return left * right;
  return expression.operator === '+' ? left + right : left - right;
}

export function namesIn(expression: Expression | undefined): string[] {
  if (expression?.kind === 'name') return [expression.name];
  return expression?.kind === 'binary' ? [expression.left, expression.right].flatMap(namesIn) : [];
}

export function sizeOf(type: Type): Expression | undefined {
  return type.kind === 'pointer' || type.kind === 'string' || type.kind === 'array'
    ? type.size
    : undefined;
}

/** How many elements a value has, a string's terminator included; undefined if that is unknown. */
export function elementCount(value: unknown): number | undefined {
  if (value === null) return 0;
  if (typeof value === 'string') return value.length + 1;
  if (Array.isArray(value) || value instanceof Uint8Array) return value.length;
  return isRecord(value) && typeof value.length === 'number' ? value.length : undefined;
}

export function checkCount(size: Expression, scope: Scope, most: number | undefined, what: string) {
  const count = evaluate(size, scope);
  if (count !== undefined && most !== undefined && count >= 0 && count <= most) return;
  const names = namesIn(size).join(' and ') || 'its declaration';
  throw new HookChangeError(
    `${what} has ${most ?? 'an unknown number of'} elements, but by ${names} it would have ${count ?? 'an unknown number'}`,
  );
}

/** The siblings that say what type a value has. */
export function selectorsOf(type: Type): string[] {
  if (type.kind === 'pointer') return selectorsOf(type.to);
  if (type.kind === 'array') return selectorsOf(type.of);
  if (type.kind === 'interface') return namesIn(type.iidIs);
  return type.kind === 'named' ? namesIn(type.switchIs) : [];
}
