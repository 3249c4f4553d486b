import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseDuration } from '../../src/cli/options.js';
import { createProgram } from '../../src/cli/program.js';
import { sampleTrace } from '../output/sample-trace.js';
import { comtrace, jsonLines, packagePath, scratch } from '../support/index.js';

test("--version gives the package's version", async () => {
  const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'));
  expect(await comtrace(['--version'])).toEqual({ status: 0, stdout: `${version}\n`, stderr: '' });
});

test('--help succeeds, and no command at all is misuse', async () => {
  const [asked, bare] = await Promise.all([comtrace(['--help']), comtrace([])]);
  expect(asked).toMatchObject({ status: 0, stderr: '' });
  expect(asked.stdout).toMatch(/^Usage: comtrace.*\n {2}report .*\nExamples:\n/s);
  expect(bare).toEqual({ status: 2, stdout: '', stderr: asked.stdout });
});

test('the help of every command has examples', () => {
  for (const command of createProgram().commands) {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toMatch(new RegExp(`\nExamples:\n.*comtrace ${command.name()}`, 's'));
  }
});

test.each([
  [['rnu'], /unknown command 'rnu'.*Did you mean run\?/],
  [['run'], /missing required argument 'program'/],
  [['run', '--inclde', 'x', '--', 'a.exe'], /Did you mean --include\?/],
  [['run', '--include', 'IStream:Write', '--', 'a.exe'], /bad pattern "IStream:Write"/],
  [['run', '--fail', 'IStream=E_NONSENSE', '--', 'a.exe'], /bad --fail.*E_NONSENSE/],
  [['run', '--mode', 'fast', '--', 'a.exe'], /auto, object, class/],
  [['run', '--value-limit', '0', '--', 'a.exe'], /from 1 to 65536/],
  [['attach', '4', '--duration', 'soon'], /such as 500ms, 3s/],
  [['export', 'a.comtrace', '--format', 'svg'], /perfetto, otlp/],
  [['report', 'a.comtrace', '--from', '2s', '--to', '1s'], /--from must be earlier/],
])('%j is misuse, told in one line', async (args, message) => {
  const { status, stdout, stderr } = await comtrace(args);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toMatch(/^comtrace: error: .*\n$/);
  expect(stderr).toMatch(message);
});

test('with --format json an error is JSON, even an error in the options', async () => {
  const { stderr } = await comtrace(['run', '--nonsense', '--format', 'json', '--', 'a.exe']);
  expect(jsonLines(stderr)).toEqual([
    { type: 'error', code: 'ERR_USAGE', message: expect.stringContaining('--nonsense') },
  ]);
});

test('a file that is no trace is a failure, unlike a finding, and nothing is written', async () => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'notes.txt'), 'these are not the bytes of a trace');
  const { status, stderr } = await comtrace(['report', 'notes.txt'], { cwd });
  expect(status).toBe(125);
  expect(stderr).toMatch(/^comtrace: error: .*notes\.txt.*\n$/);
  expect(existsSync(join(cwd, 'notes.html'))).toBe(false);
});

test('an unwritable output is named, with the reason', async () => {
  const output = join(scratch(), 'absent', 'out.html');
  expect(await comtrace(['report', sampleTrace(), '-o', output])).toMatchObject({
    status: 125,
    stderr: `comtrace: error: cannot write ${output}: no such file or directory\n`,
  });
});

test('an output never overwrites an input', async () => {
  const file = sampleTrace();
  const before = readFileSync(file);
  for (const args of [
    ['report', file, '-o', file],
    ['export', file, '--format', 'otlp', '-o', file],
    ['run', '-o', file, '--', file],
  ]) {
    expect(await comtrace(args)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('would overwrite the input'),
    });
  }
  expect(readFileSync(file)).toEqual(before);
});

test('a pipe gets colour only by FORCE_COLOR, and NO_COLOR overrules that', async () => {
  const isColoured = async (NO_COLOR, FORCE_COLOR) =>
    (await comtrace(['rnu'], { env: { NO_COLOR, FORCE_COLOR } })).stderr.includes('\x1b[');
  expect(
    await Promise.all([isColoured('', ''), isColoured('', '1'), isColoured('1', '1')]),
  ).toEqual([false, true, false]);
});

test('durations are read in any unit', () => {
  expect(['250ms', '3s', '3', '.5m', '2H'].map(parseDuration)).toEqual([
    250, 3000, 3000, 30e3, 72e5,
  ]);
  for (const text of ['', '0', '-1s', '3x', '1e3', '600h']) {
    expect(() => parseDuration(text), text).toThrow('Give a time');
  }
});
