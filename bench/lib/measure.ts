/** Taking measurements side by side, and printing them beside their targets. */

export interface Row {
  work: string;
  figure: string;
  /** Absent for a figure that is only there to be compared with. */
  target?: { text: string; met: boolean };
}

export function median(values: number[]): number {
  const sorted = [...values].sort((a, b) => a - b);
  return sorted[sorted.length >> 1] ?? Number.NaN;
}

/** Takes each measurement once a round, so that a busy moment of the machine touches them all. */
export async function interleaved<Name extends string>(
  rounds: number,
  measurements: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number>> {
  const names = Object.keys(measurements) as Name[];
  const samples = names.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, name] of names.entries()) samples[index]?.push(await measurements[name]());
  }
  const medians = names.map((name, index) => [name, median(samples[index] ?? [])]);
  return Object.fromEntries(medians) as Record<Name, number>;
}

export async function seconds(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export const figure = (value: number, unit: string): string =>
  `${value >= 1000 ? Math.round(value).toLocaleString('en-US') : value.toPrecision(3)}${unit}`;

export function atMost(work: string, value: number, limit: number, unit: string): Row {
  const target = { text: `at most ${limit}${unit}`, met: value <= limit };
  return { work, figure: figure(value, unit), target };
}

export function atLeast(work: string, value: number, limit: number, unit: string): Row {
  const target = { text: `at least ${limit}${unit}`, met: value >= limit };
  return { work, figure: figure(value, unit), target };
}

export function printRows(title: string, rows: Row[]): void {
  console.log(`\n${title}`);
  for (const { work, figure, target } of rows) {
    const verdict = target ? `${target.met ? 'met   ' : 'MISSED'}  ${target.text}` : '';
    console.log(`  ${work.padEnd(52)}${figure.padStart(14)}   ${verdict}`.trimEnd());
  }
}
