import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { UsageError } from '../../../src/errors.js';
import { parseFailOption } from '../../../src/tracer/hooks/fail-option.js';
import { HookSet } from '../../../src/tracer/hooks/hook-set.js';
import { describeEachArch, trace } from '../../support/index.js';
import { IDL, linesOf, subject } from './support.js';

describeEachArch('--fail', (arch) => {
  test('counts the Nth call across threads and interfaces', async () => {
    const rules = [1, 777, 2000, 2001].flatMap((n) => [
      '--fail',
      `ISequentialStream::Write=E_FAIL@${n}`,
    ]);
    const { stdout, events } = await trace(subject(arch), ['threads'], { flags: rules });
    const writes = events.filter(({ type, method }) => type === 'leave' && method === 'Write');
    expect(stdout).toBe('3 writes failed\n');
    expect(writes).toHaveLength(2000);
    expect(writes.filter(({ skipped, changed }) => skipped && changed)).toHaveLength(3);
  });
});

describe('a rule', () => {
  test('on a whole interface leaves its reference counts alone, and needs no recording', async () => {
    const flags = [
      '--types',
      IDL,
      '--fail',
      'ISubject=0x8004d00d',
      '--exclude',
      '*::Ping',
      '--fail',
      'ISubject::Ratio=E_FAIL',
    ];
    const { stdout, events } = await trace(subject(), ['pings', '2'], { flags });
    expect(stdout).toContain('Ping 1 gave 8004d00d\nPing 2 gave 8004d00d');
    expect(events.filter(({ skipped }) => skipped)).toEqual([]);
    expect(events.find(({ type }) => type === 'warning').message).toMatch(
      /Ratio: it returns no HRESULT/,
    );
  });

  test('at a rate fails the same calls for the same seed', async () => {
    const lines = await linesOf(`
      for (const seed of [1, 1, 2]) {
        const tracer = await start('pings', '400');
        tracer.fail('ISubject::Ping', 'E_FAIL', { rate: 0.25, seed });
        await tracer.wait();
      }`);
    const [first, again, other] = lines
      .join('\n')
      .split('message waits: 1')
      .map((run) => run.match(/\d+(?= gave 80004005)/g));
    expect(again).toEqual(first);
    expect(other).not.toEqual(first);
    expect(Math.abs(first.length - 100)).toBeLessThan(30);
  });

  test('delays the call that it chooses', async () => {
    const lines = await linesOf(`
      const tracer = await start('pings', '3');
      tracer.delay('ISubject::Ping', 300, { nth: 2 });
      const leaves = [];
      for await (const event of tracer) if (event.type === 'leave' && event.method === 'Ping') leaves.push(event);
      console.log(JSON.stringify([leaves.map((leave) => !!leave.changed), leaves[1].time - leaves[0].time > 280e6]));`);
    expect(JSON.parse(lines.at(-1))).toEqual([[false, true, false], true]);
  });
});

describe('the text of --fail', () => {
  test.each([
    ['IStream::Write=E_FAIL', { pattern: 'IStream::Write', hresult: 0x80004005 }],
    ['*::get_*= 0x80030070 @ 3', { pattern: '*::get_*', hresult: 0x80030070, nth: 3 }],
    ['Run=-2147024891', { pattern: 'Run', hresult: 0x80070005 }],
  ])('%s is read', (text, expected) => expect(parseFailOption(text)).toEqual(expected));

  test.each([
    ['IStream::Write', 'PATTERN=HRESULT'],
    ['IStream::Write=', 'HRESULT is missing'],
    ['=E_FAIL', 'empty'],
    ['IStream=E_NONSENSE', 'E_NONSENSE'],
    ['IStream=E_FAIL@0', 'from 1'],
    ['IStream=E_FAIL@1e3', 'from 1'],
    ['IStream=E_FAIL@4294967296', 'from 1'],
  ])('%s is refused', (text, reason) => expect(() => parseFailOption(text)).toThrow(reason));

  test('is read or refused as misuse, whatever it is', () => {
    const unit = fc.constantFrom('IStream', '::', '=', '@', 'E_FAIL', '0x', '7', '-', ' ');
    fc.assert(
      fc.property(fc.string({ unit }), (text) => {
        try {
          return Number.isInteger(parseFailOption(text).hresult);
        } catch (error) {
          return error instanceof UsageError;
        }
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});

test.each([
  [(hooks) => hooks.before('IStream'), 'needs a function'],
  [(hooks) => hooks.after('IStream', () => {}, { timout: 1 }), 'no option "timout"'],
  [(hooks) => hooks.around('IStream', () => {}, { timeout: 0 }), '"timeout" must be'],
  [(hooks) => hooks.before('IStream', () => {}, { failClosed: 'S_OK' }), 'failure code'],
  [(hooks) => hooks.fail('IStream', 1.5), 'not an HRESULT'],
  [(hooks) => hooks.fail('IStream', 'E_FAIL', { rate: 2 }), 'from 0 to 1'],
  [(hooks) => hooks.fail('IStream', 'E_FAIL', { rate: 0.5, nth: 1 }), 'not both'],
  [(hooks) => hooks.delay('IStream', -1), '"milliseconds" must be'],
])('wrong use number %# is refused, and adds nothing', (use, reason) => {
  const hooks = new HookSet(() => {});
  expect(() => use(hooks)).toThrow(reason);
  expect([...hooks.actions()]).toEqual([]);
});
