import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { comtrace, jsonLines, onWindows, packagePath, Running, scratch } from '../support/index.js';

test('doctor traces a real program, and tells whether 32-bit ones work', async () => {
  const { status, stdout } = await comtrace(['doctor', '--format', 'json']);
  const findings = Object.fromEntries(jsonLines(stdout).map((finding) => [finding.check, finding]));
  expect(findings['trace-x64']).toMatchObject({
    status: 'ok',
    detail: expect.stringMatching(/traced \d+ calls/),
  });
  expect(findings['trace-x86'].status).toBe(
    process.env.COMTRACE_TEST_RUNS_X86 === 'true' ? 'ok' : 'limited',
  );
  expect(status).toBe(0);
});

test('doctor names the native files that are missing, and how to get them', async () => {
  const copy = scratch();
  for (const name of ['dist', 'package.json'])
    cpSync(packagePath(name), join(copy, name), { recursive: true });
  symlinkSync(packagePath('node_modules'), join(copy, 'node_modules'), 'junction');
  const { status, stdout } = await new Running([
    process.execPath,
    join(copy, 'dist/cli.cjs'),
    'doctor',
  ]).finish();
  expect(stdout).toMatch(
    /missing +native-files .* lacks comtrace\.node.*\n +to do: .*npm run build/,
  );
  expect(status).toBe(1);
});

test.skipIf(onWindows)('doctor says how to get Wine', async () => {
  const { status, stdout } = await comtrace(['doctor'], { env: { COMTRACE_WINE: '/missing' } });
  expect(stdout).toMatch(/missing +wine .*\n +to do: install/);
  expect(status).toBe(1);
});
