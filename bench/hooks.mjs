// What hooks cost. By itself: node --import tsx bench/hooks.mjs
import { pathToFileURL } from 'node:url';
import { packagePath } from '../src/package-root.js';
import { fixture } from '../test/support/fixtures.js';
import { runNode, windowsPath } from '../test/support/processes.js';

// A call with no round trip is shorter than a reading of the clock, so those are timed in groups.
const GROUPS = [2000, 500, 0];
const SINGLY = [50_000, 1, 0];
const IDLE = [100, 1, 5000];

async function measure(scenario, shape) {
  const paths = [
    packagePath('bench', 'hooks', 'tracer.mjs'),
    fixture('bench/hooks/round-trip.exe'),
  ];
  const [script, program] = paths.map(windowsPath);
  const { status, stdout, stderr } = await runNode([
    script,
    scenario,
    program,
    ...shape.map(String),
  ]);
  if (status !== 0) throw new Error(`the scenario ${scenario} failed: ${stderr}`);
  return JSON.parse(stdout.trim().split('\n').at(-1));
}

/** Gives `calls`, rows of nanoseconds a call, and the tracer's share of a core while it is idle. */
export async function measureHooks() {
  const calls = [];
  for (const [name, scenario, shape] of [
    ['recorded, no hooks', 'none', GROUPS],
    ['recorded, a hook on another method', 'elsewhere', GROUPS],
    ['a rule that does not fire', 'rule', GROUPS],
    ['an empty hook', 'empty', SINGLY],
    ['an empty async hook', 'async', SINGLY],
    ['a hook that changes an argument', 'change', SINGLY],
  ]) {
    calls.push({ name, ...(await measure(scenario, shape)) });
  }
  return { calls, idleShare: (await measure('idle', IDLE)).share };
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  const { calls, idleShare } = await measureHooks();
  console.table(calls);
  console.log(`While idle, the tracer uses ${(idleShare * 100).toFixed(2)}% of a core.`);
}
