import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { comtrace } from '../../support/index.js';
import { fileWith, IDL, subject } from './support.js';

const runWith = (hooks) =>
  comtrace([
    'run',
    '--types',
    IDL,
    '--include',
    'ISubject::Ping',
    '--hooks',
    hooks,
    '--',
    subject(),
    'pings',
    '1',
  ]);

describe('--hooks', () => {
  test('takes TypeScript in UTF-16 with imports of its own, where comtrace is not installed', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'hooks é #'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    fileWith('step.ts', 'export enum Step { Large = 0x10 }', folder);
    fileWith('plain.mjs', 'export const one = 1;', folder);
    const source = `
      import { parseHresult, Tracer } from 'comtrace';
      import { Step } from './step.js';
      import { one } from './plain.mjs';
      const base: number = await Promise.resolve(parseHresult('E_FAIL'));
      export default async (tracer: Tracer): Promise<void> => {
        await new Promise((resolve) => setTimeout(resolve, 50));
        tracer.before('ISubject::Ping', (call) => call.return(base + Step.Large + one));
      };`;
    const { stdout, stderr } = await runWith(
      fileWith('hooks.ts', Buffer.from(`\ufeff${source}`, 'utf16le'), folder),
    );
    expect(stdout, stderr).toContain('Ping 1 gave 80004016');
  });

  test.each([
    ['a.ts', 'export default (tracer: => {};', /SyntaxError.*\(1:\d+\)/],
    ['a.mjs', Buffer.from('\n// caf\xe9', 'latin1'), /line 2 of a\.mjs is not UTF-8/],
    ['a.mjs', '\nexport default (;', /SyntaxError.*\(2:\d+\)/],
    ['a.mjs', 'export const hooks = () => {};', /default export must be a function/],
    ['a.mjs', "export default (tracer) => tracer.before('A:B', () => {});", /bad pattern "A:B"/],
  ])(
    'refuses bad file number %# in one line, before the program runs',
    async (name, source, reason) => {
      const { status, stdout, stderr } = await runWith(fileWith(name, source));
      expect(stderr).toMatch(reason);
      expect({ status, stdout, lines: stderr.trimEnd().split('\n').length }).toEqual({
        status: 2,
        stdout: '',
        lines: 1,
      });
    },
  );
});
