import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import {
  comtrace,
  eventsOf,
  fixture,
  jsonLines,
  onWindows,
  scratch,
  startComtrace,
} from '../support/index.js';

const scribe = fixture('cli/scribe.exe');
const run = (flags, input, options = {}) =>
  comtrace(['run', ...flags, '--', scribe], { input, ...options });
const writes = (events, type = 'leave') =>
  events.filter((event) => event.type === type && event.method === 'Write');

test("prints the trace to standard error, and leaves the target's input, output and status", async () => {
  const { status, stdout, stderr } = await run([], 'write 2\nexit 42\n');
  expect(status).toBe(42);
  expect(stdout).toMatch(/^pid \d+\nwrote 2, 0 failed\n$/);
  expect(stderr.match(/^IStream\.Write\(.*"hello"/gm)).toHaveLength(2);
  expect(stderr).toMatch(/exited with 42 ---\ncomtrace: \d+ calls in [\d.]+ [µm]?s, 0 failed\n$/);
  expect(stderr).not.toContain('\x1b');
});

test('paths with spaces and other scripts work, and arguments arrive as given', async () => {
  const folder = join(scratch(), 'мои файлы 文件');
  const [program, hooks, file] = ['γραφέας 1.exe', 'крюк 1.mjs', '痕跡 1.comtrace'].map((name) =>
    join(folder, name),
  );
  mkdirSync(folder);
  copyFileSync(scribe, program);
  writeFileSync(
    hooks,
    `export default (t) => t.after('IStream::Write', () => console.log('ещё'));`,
  );
  const args = ['', ' ', 'a b', '"', 'a"b\\"c', 'C:\\a b\\', '\\\\', '*', '%PATH%', '^&|<>', 'é😀'];
  args.push('\t', '--', '--help', '-o', '--format', 'json', '/usr/bin', "'");
  const { status, stdout, stderr } = await comtrace(
    ['run', '-o', file, '--hooks', hooks, '--', program, ...args],
    { input: 'write 1\n' },
  );
  expect(status, stderr).toBe(0);
  expect([...stdout.matchAll(/^<(.*)>$/gm)].map((match) => match[1])).toEqual(args);
  expect(stdout).toContain('ещё\n');
  expect(stderr).toMatch(/^comtrace: \d+ calls in .*, saved in .*痕跡 1\.comtrace \(\d+ kB\)\n$/);
  expect((await eventsOf(file))[0]).toMatchObject({ type: 'start', args });
});

test("without --, the options after the program's name are the program's", async () => {
  const { stdout, stderr } = await comtrace(
    ['run', '-q', '-o', 'a.comtrace', scribe, '--failed', '--', '-q'],
    {
      cwd: scratch(),
    },
  );
  expect(stdout).toMatch(/^<--failed>\n<-->\n<-q>\n/);
  expect(stderr).toBe('');
});

test('repeated options add up, and with JSON even advice on a pattern is JSON', async () => {
  const { stdout, stderr } = await run(
    [
      ...['--format', 'json', '--value-limit', '2', '--mode', 'class'],
      ...['--include', 'IStream', '--include', 'IStraem', '--exclude', 'IUnknown'],
      ...['--fail', 'IStream::Write=E_FAIL@1', '--fail', 'IStream::Write=E_ABORT@3'],
    ],
    'write 3\n',
  );
  const [advice, ...events] = jsonLines(stderr);
  expect(advice).toMatchObject({ type: 'warning', code: 'PATTERN_UNKNOWN' });
  expect(advice.message).toMatch(/'IStraem'.*IStream\?/);
  expect(stdout).toContain('wrote 3, 2 failed');
  const results = writes(events).map(({ hresult }) => hresult.name);
  expect(events.filter(({ slot }) => slot <= 2)).toEqual([]);
  expect(results).toEqual(['E_FAIL', 'S_OK', 'E_ABORT']);
  expect(writes(events, 'enter')[0].args.pv).toMatchObject({ text: 'he', cut: true });
  expect(events.find(({ type }) => type === 'create').mode).toBe('class');
  expect(events.at(-1)).toMatchObject({ type: 'end', exitCode: 0 });
});

test('--failed, --stacks and --no-values shape the file, and the summary can be JSON', async () => {
  const file = join(scratch(), 'a.comtrace');
  const flags = ['--failed', '--stacks', '--no-values', '--fail', 'IStream::Write=E_FAIL@2'];
  const { stderr } = await run([...flags, '--format', 'json', '-o', file], 'write 3\n');
  expect(jsonLines(stderr)).toEqual([expect.objectContaining({ type: 'summary', file, calls: 1 })]);
  const [failure, ...others] = writes(await eventsOf(file));
  expect(others).toEqual([]);
  expect(failure.stack[0].function).toContain('writeTimes');
  expect(readFileSync(file).includes('hello')).toBe(false);
});

test("a line of the trace and a line of the target's own never mix", async () => {
  const running = startComtrace(['run', '--format', 'json', '--', scribe]);
  await running.waitFor(/pid/);
  // Both write at once, to a pipe that is often full.
  for (let round = 0; round < 40; round++) {
    running.child.stderr.pause();
    running.send('shout 500');
    await sleep(20);
    running.child.stderr.resume();
    await sleep(2);
  }
  const { stderr } = await running.finish();
  const lines = stderr.split('\n');
  expect(lines.filter((line) => line === 'shout')).toHaveLength(20_000);
  expect(writes(jsonLines(lines.filter((line) => line !== 'shout').join('\n')))).toHaveLength(
    20_000,
  );
});

test('a missing program exits 127, and an earlier trace is kept', async () => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'a.comtrace'), 'earlier');
  const { status, stderr } = await comtrace(['run', '-o', 'a.comtrace', '--', 'absent.exe'], {
    cwd,
  });
  expect(status).toBe(127);
  expect(stderr).toMatch(/^comtrace: error: .*absent\.exe.*\n$/);
  expect(readFileSync(join(cwd, 'a.comtrace'), 'utf8')).toBe('earlier');
});

test('the program never starts if its trace cannot be written, or its hooks fail', async () => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'bad.mjs'), `export default () => { throw new Error('no good'); };`);
  expect(await run(['-o', join('absent', 'a.comtrace')], '', { cwd })).toEqual({
    status: 125,
    stdout: '',
    stderr: expect.stringMatching(/^comtrace: error: .*a\.comtrace.*\n$/),
  });
  expect(await run(['--hooks', 'bad.mjs'], '', { cwd })).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/^comtrace: error: .*bad\.mjs: no good \(at .*:1:\d+\)\n$/),
  });
});

test('a crash is told while recording, and gives a failing status', async () => {
  const { status, stderr } = await run(['-o', join(scratch(), 'a.comtrace')], 'crash\n');
  expect(status & 0xff).toBe(5);
  expect(stderr).toMatch(/warning: process \d+ crashed with .*0xC0000005/i);
});

test("--duration detaches, and the command still ends with the target's status", async () => {
  const running = startComtrace(['run', '--duration', '200ms', '--', scribe]);
  await running.waitFor(/no longer traced/, 'stderr');
  const { status, stdout, stderr } = await running.finish('write 1\nexit 9\n');
  expect(status).toBe(9);
  expect(stdout).toContain('wrote 1, 0 failed');
  expect(stderr).not.toContain('Write');
});

test('a pager that stops reading only slows the target', async () => {
  const running = startComtrace(['run', '--include', 'IStream::Write', '--', scribe]);
  await running.waitFor(/pid/);
  running.child.stderr.pause();
  running.send('flood 8000');
  // Longer than a target waits for a tracer that has hung.
  await sleep(3000);
  expect(running.stdout).not.toContain('wrote');
  running.child.stderr.resume();
  const { stderr } = await running.finish();
  expect(stderr.match(/^IStream\.Write/gm)).toHaveLength(8000);
  expect(stderr).toContain('exited with 0');
});

test('when the reader of the trace leaves, the target runs to its end', async () => {
  const running = startComtrace(['run', '--', scribe]);
  await running.waitFor(/CreateStreamOnHGlobal/, 'stderr');
  running.child.stderr.destroy();
  const { status, stdout } = await running.finish('flood 8000\nexit 6\n');
  expect(status).toBe(6);
  expect(stdout).toContain('wrote 8000, 0 failed');
});

// Node cannot send Ctrl+C on Windows.
test.skipIf(onWindows)('Ctrl+C detaches from a target that does not end', async () => {
  const file = join(scratch(), 'a.comtrace');
  const running = startComtrace(['run', '-o', file, '--', scribe]);
  running.send('write 1');
  await running.waitFor(/wrote 1/);
  running.child.kill('SIGINT');
  await running.waitFor(/goes on untraced/, 'stderr');
  expect((await running.finish()).status).toBe(130);
  const events = await eventsOf(file);
  expect(writes(events)).toHaveLength(1);
  expect(events.at(-1)).toMatchObject({ type: 'end', reason: 'detach' });
});
