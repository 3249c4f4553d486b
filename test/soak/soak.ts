import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { openTrace } from 'comtrace';
import { fixture } from '../support/fixtures.js';
import { runScript, scratch, windowsPath } from '../support/processes.js';

/** Each load makes `count` calls of GetClassID. */
export const LOADS = [
  { kind: 'threads', title: 'calls on 64 threads', count: 128_000_000, small: 1_280_000 },
  { kind: 'short-threads', title: 'short-lived threads', count: 10_000, small: 1000 },
  { kind: 'objects', title: 'objects made and destroyed', count: 1_000_000, small: 100_000 },
  { kind: 'calls', title: 'calls on one thread', count: 100_000_000, small: 3_000_000 },
];

const TRACER = `
  import { launch } from 'comtrace';
  const [program, output, ...args] = process.argv.slice(2);
  await (await launch(program, args, { output })).wait();
  console.log('tracer', process.resourceUsage().maxRSS, 'KiB');`;

async function countEvents(file: string) {
  const counts = { entered: 0, returned: 0, created: 0, destroyed: 0, problems: 0 };
  const live = new Set<number>();
  for await (const batch of (await openTrace(file)).batches()) {
    for (const event of batch) {
      if (event.type === 'enter' && event.method === 'GetClassID') counts.entered++;
      if (event.type === 'leave' && event.method === 'GetClassID' && !event.unfinished)
        counts.returned++;
      if (event.type === 'create' && event.interface === 'IPersist') {
        counts.created++;
        live.add(event.object);
      }
      if (event.type === 'destroy' && live.delete(event.object)) counts.destroyed++;
      if (event.type === 'lost' || event.type === 'warning') counts.problems++;
    }
  }
  return counts;
}

async function measure(kind: string, count: number) {
  const file = join(scratch(), 'soak.comtrace');
  const args = [...[fixture('soak/load.exe'), file].map(windowsPath), kind, String(count)];
  const { stdout, stderr } = await runScript(TRACER, args, { timeout: 1_800_000 });
  const sizes = /target (\d+) KiB\ntracer (\d+) KiB/.exec(stdout);
  if (!sizes) throw new Error(`${kind} did not finish: ${stdout}${stderr}`);
  const counts = await countEvents(file);
  rmSync(file);
  const objects = kind === 'objects' ? count + 1 : 1;
  const expected = {
    entered: count,
    returned: count,
    created: objects,
    destroyed: objects,
    problems: 0,
  };
  const faults = Object.entries(expected)
    .filter(([name, value]) => counts[name] !== value)
    .map(([name, value]) => `of ${count}: ${counts[name]} ${name}, not ${value}`);
  return { count, faults, target: Number(sizes[1]) / 1024, tracer: Number(sizes[2]) / 1024 };
}

/**
 * Runs a load at a tenth of `count` and then in full. Memory is flat if it grew by no more than the
 * rings that the longer run may be the first to fill, which both sides map, and a few MiB.
 */
export async function soak(kind: string, count: number) {
  const [short, long] = [await measure(kind, count / 10), await measure(kind, count)];
  const rings = kind === 'threads' ? 64 : 4;
  const slack = { target: rings + 2, tracer: rings + 16 };
  const growth = Object.entries(slack)
    .filter(([side, allowed]) => long[side] - short[side] > allowed)
    .map(
      ([side]) => `the ${side} grew from ${short[side].toFixed(0)} to ${long[side].toFixed(0)} MiB`,
    );
  return { short, long, faults: [...short.faults, ...long.faults, ...growth] };
}
