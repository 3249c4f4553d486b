/** The macros that MIDL defines, for each size of pointer. */
export const definesFor = (pointerSize: 4 | 8): Record<string, string> => ({
  __midl: '801',
  _WIN32: '1',
  ...(pointerSize === 8 && { _WIN64: '1' }),
});

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

/**
 * One model serves both sizes of pointer, so files that test `_WIN64` are read both ways. This
 * changes the 64-bit reading so that each integer that is narrower in the other is pointer-sized,
 * and so that a struct that is packed otherwise there says so.
 */
export function markPointerSized(wide: unknown, narrow: unknown, seen = new Set<unknown>()): void {
  if (!isRecord(wide) || !isRecord(narrow) || seen.has(wide)) return;
  seen.add(wide);
  if ('fields' in wide && wide.pack !== narrow.pack) wide.pack32 = narrow.pack ?? 8;
  for (const [key, value] of Object.entries(wide)) {
    const other = Array.isArray(narrow) ? namesake(narrow, value, Number(key)) : narrow[key];
    const differs = isRecord(value) && isRecord(other) && value.size === 8 && other.size === 4;
    if (differs && value.kind === 'int') wide[key] = { ...value, size: 'pointer' };
    else markPointerSized(value, other, seen);
  }
}

function namesake(list: unknown[], item: unknown, index: number): unknown {
  const nameOf = (value: unknown) => (isRecord(value) ? value.name : undefined);
  const same = (other: unknown) => nameOf(other) === nameOf(item);
  return same(list[index]) ? list[index] : list.find(same);
}
