import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  comtrace,
  fixture,
  jsonLines,
  packagePath,
  runNode,
  scratch,
  systemProgram,
  windowsPath,
} from '../../support/index.js';

const example = (name) => packagePath('examples', 'hooks', name);
const JOB = [systemProgram('cscript.exe'), '//nologo', windowsPath(example('job.vbs'))];

async function runWith(hooks, command = JOB, cwd = scratch()) {
  const result = await comtrace(
    ['run', '--hooks', example(hooks), '-o', join(cwd, 'run.comtrace'), '--', ...command],
    { cwd },
  );
  expect(result.status, result.stderr).toBe(0);
  return result.stdout;
}

describe('the example', () => {
  test('audit-log writes each call with its outcome', async () => {
    const folder = scratch();
    expect(await runWith('audit-log.mjs', JOB, folder)).toContain('running a command: done');
    expect(jsonLines(readFileSync(join(folder, 'audit.jsonl'), 'utf8'))).toMatchObject([
      { member: 'Add', args: [' Apples ', 12], outcome: 'S_OK' },
      { member: 'Add', args: ['pears', -3] },
      { member: 'Exists', args: ['apples'], result: false },
      { member: 'Run', args: ['cmd /c exit 3', 0, true], result: 3 },
    ]);
  });

  test('validate-arguments tidies one call and refuses another', async () => {
    const output = await runWith('validate-arguments.ts');
    expect(output).toContain('adding apples: done');
    expect(output).toContain('adding pears: 80070057 the amount of pears cannot be -3');
    expect(output).toContain('apples are listed: True');
  });

  test('refuse-run stops the command', async () => {
    expect(await runWith('refuse-run.ts')).toContain(
      'running a command: 80070005 this script may not run "cmd /c exit 3"',
    );
  });

  test('full-disk fails the third write alone', async () => {
    const output = await runWith('full-disk.mjs', [fixture('examples/hooks/writer.exe')]);
    expect(output.match(/\d+ bytes: \w+/g)).toEqual([
      '4 bytes: 0x00000000',
      '4 bytes: 0x00000000',
      '0 bytes: 0x80030070',
      '5 bytes: 0x00000000',
    ]);
  });

  test('wait-for-worker outlives its worker', async () => {
    const { stdout, status } = await runNode(
      [example('wait-for-worker.mjs'), fixture('examples/hooks/worker.dll')].map(windowsPath),
    );
    expect(stdout).toMatch(
      /the worker is done\n(?:.*\n)*release: the count is 0\nnothing holds the process now\n$/,
    );
    expect(status).toBe(0);
  });
});
