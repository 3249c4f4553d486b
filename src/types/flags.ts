const isOneBit = (value: number) => value !== 0 && (value & (value - 1)) === 0;

/** Whether an enum's values are meant to be combined. Few declarations say so themselves. */
export function looksLikeFlags(name: string, values: Record<string, number>): boolean {
  // Many enums end with a huge value only to force their size.
  const distinct = [...new Set(Object.values(values).map((value) => value >>> 0))].filter(
    (value) => value !== 0 && value !== 0x7fffffff && value !== 0xffffffff,
  );
  const bits = distinct.filter(isOneBit);
  const counting = distinct.includes(3) && distinct.length === Math.max(...distinct);
  if (counting) return false;
  if (/flag|mask|option/i.test(name)) return bits.length * 2 > distinct.length;
  return bits.length >= 3 && bits.length * 3 >= distinct.length * 2;
}
