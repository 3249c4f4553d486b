import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fixture, packagePath, trace } from '../../support/index.js';
import { fileWith } from './support.js';

const manual = readFileSync(packagePath('docs', 'hooks.md'), 'utf8');
const samples = [...manual.matchAll(/^```([jt]s)\n(.*?)^```/gms)];

const OUTPUTS = [
  /wrote 2 bytes: 0x00000000\nwrote 0 bytes: 0x80070057/,
  /S_OK after 5 bytes\nwrote 5 bytes/,
  /0x8003001d.*0x00000000|0x00000000.*0x8003001d/s,
];

test.each(samples.map(([, language, source], index) => ({ language, source, index })))(
  'sample $index of docs/hooks.md does what the page says',
  async ({ language, source, index }) => {
    const flags = ['--hooks', fileWith(language === 'ts' ? 'hooks.ts' : 'hooks.mjs', source)];
    const { stdout, events } = await trace(fixture('examples/hooks/writer.exe'), [], { flags });
    expect(stdout).toMatch(OUTPUTS[index]);
    expect(events.filter(({ type }) => type === 'warning')).toEqual([]);
  },
);
