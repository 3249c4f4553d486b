import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import { LIMITS } from '../../src/output/report/data.js';
import { comtrace, jsonLines, onWindows, packagePath, Running, scratch } from '../support/index.js';

const page = (name) => readFileSync(packagePath('docs', name), 'utf8');
const blocks = (name) => [...page(name).matchAll(/^```sh\n(.*?)^```/gms)].map((match) => match[1]);

function folderWithJob() {
  const folder = scratch();
  copyFileSync(packagePath('test/fixtures/cli/job.js'), join(folder, 'job.js'));
  return folder;
}

async function runSamples(name, cwd) {
  const results = [];
  for (const line of blocks(name)
    .join('')
    .match(/^comtrace .*/gm)) {
    const result = await comtrace(line.split(' ').slice(1), { cwd });
    expect(result.status, `${line}: ${result.stderr}`).toBe(0);
    results.push(result);
  }
  return results;
}

test('the samples of command.md trace a script', async () => {
  const [all, chosen, failed, saved] = await runSamples('command.md', folderWithJob());
  for (const { stdout } of [all, chosen, failed, saved]) expect(stdout).toMatch(/^1 kind$/m);
  expect(all.stderr).toContain('IActiveScript.');
  expect(chosen.stderr).toContain('Scripting.Dictionary.Add("bolt", 12)');
  expect(chosen.stderr).not.toMatch(/IActiveScript\.|\.Release\(/);
  expect(jsonLines(failed.stderr)).toContainEqual(expect.objectContaining({ member: 'Add' }));
  expect(saved.stderr).toContain('saved in job.comtrace');
});

test('the samples of report.md write their files, and its query counts failures', async () => {
  const cwd = folderWithJob();
  await runSamples('report.md', cwd);
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  for (const name of ['job.html', 'part.html']) expect(read(name)).toMatch(/^<!doctype html>/);
  const named = expect.objectContaining({ name: 'Scripting.Dictionary.Add' });
  expect(JSON.parse(read('job.json')).traceEvents).toContainEqual(named);
  expect(jsonLines(read('spans.jsonl'))[0].resourceSpans[0].scopeSpans[0].spans).toContainEqual(
    named,
  );

  if (onWindows) return console.warn('SKIPPED: the jq sample, which needs a Unix shell.');
  copyFileSync(join(cwd, 'job.comtrace'), join(cwd, 'another machine.comtrace'));
  const env = { NODE: process.execPath, COMTRACE: packagePath('dist', 'cli.cjs') };
  const script = `comtrace() { "$NODE" "$COMTRACE" "$@"; }\n${blocks('report.md').at(-1)}`;
  const { stdout, stderr } = await new Running(['sh', '-c', script], { cwd, env }).finish();
  expect(stdout, stderr).toMatch(/^2 IDispatch(Ex)?\.Add DISP_E_EXCEPTION$/m);
});

test('command.md names every command, and every option of run and attach', () => {
  const { commands } = createProgram();
  const tracing = commands.filter((command) => ['run', 'attach'].includes(command.name()));
  const names = [
    ...commands.map((command) => command.name()),
    ...tracing.flatMap(({ options }) => options.map(({ long }) => long)),
  ];
  expect(names.filter((name) => !page('command.md').includes(`\`${name}`))).toEqual([]);
});

test("report.md states the report's limits", () => {
  for (const limit of Object.values(LIMITS)) {
    expect(page('report.md')).toContain(`| ${limit.toLocaleString('en-US')} |`);
  }
});
