import { beforeAll, expect, test } from 'vitest';
import { checkRules, findErrors } from '../../src/analysis/public.js';
import {
  comtrace,
  describeEachArch,
  fixture,
  jsonLines,
  packagePath,
  slowness,
  systemProgram,
  trace,
  windowsPath,
} from '../support/index.js';
import { lineOf, markedLines, traceAll } from './corpus.js';

const breaches = markedLines('BREAKS');
const finalReleases = markedLines('FINAL');
const [failingLine] = markedLines('FAILS').values();

describeEachArch("COM's rules and failures", (arch) => {
  let [broken, clean, onlyFailed] = ['', '', ''];

  beforeAll(async () => {
    const program = fixture('leaks/rules.exe', arch, 'ms');
    [broken, clean, onlyFailed] = await traceAll([
      { program, args: ['broken'] },
      { program, args: ['clean'] },
      { program, args: ['broken'], options: { failed: true } },
    ]);
  }, 120_000 * slowness);

  test('each of the 13 rules is found once, at its line, and nothing else is', async () => {
    const { findings, unchecked } = await checkRules(broken);
    const found = findings.map((finding) => [finding.rule, lineOf(finding)]);
    expect(found.sort()).toEqual([...breaches].sort());
    expect(breaches.size).toBe(13);
    expect(unchecked).toEqual([]);
  });

  test.each([...finalReleases])('%s comes with the final Release', async (rule, line) => {
    const { related } = (await checkRules(broken)).findings.find((it) => it.rule === rule);
    expect(lineOf(related)).toBe(line);
    expect(related.stack.map((frame) => frame.function)).toContain('main');
  });

  test('the clean twin breaks none', async () => {
    expect((await checkRules(clean)).findings).toEqual([]);
  });

  test('a failure is followed from its origin to the call that swallowed it', async () => {
    const { errors } = await findErrors(broken);
    const full = errors.filter(({ hresult }) => hresult.name === 'STG_E_MEDIUMFULL');
    expect(full).toMatchObject([{ count: 3, call: 'IOleWindow.ContextSensitiveHelp' }]);
    expect(lineOf(full[0])).toBe(failingLine);
    expect(full[0].chain.map(({ outcome, hresult }) => `${outcome} ${hresult.name}`)).toEqual([
      'passed STG_E_MEDIUMFULL',
      'changed E_FAIL',
      'swallowed S_OK',
    ]);
    expect(errors.map(({ hresult }) => hresult.name)).not.toContain('E_FAIL');
    expect(errors.map(({ error }) => error?.description)).toContain('The shelf is empty');
  });

  test('declined queries are folded away unless asked for', async () => {
    const isQuery = ({ call }) => call.endsWith('.QueryInterface');
    const [plain, all] = [await findErrors(broken), await findErrors(broken, { routine: true })];
    expect(plain.errors.filter(isQuery)).toEqual([]);
    expect(plain.folded).toBeGreaterThanOrEqual(10);
    const routine = all.errors.filter((error) => error.routine);
    expect(routine.reduce((sum, { count }) => sum + count, 0)).toBe(plain.folded);
  });

  test('a trace of failures alone still gives the chain, and says what it cannot check', async () => {
    const { errors } = await findErrors(onlyFailed);
    const full = errors.find(({ hresult }) => hresult.name === 'STG_E_MEDIUMFULL');
    expect(full.count).toBe(3);
    expect(full.chain.map(({ outcome }) => outcome)).toEqual(['passed', 'changed']);
    const { unchecked } = await checkRules(onlyFailed);
    expect(unchecked.map(({ rule }) => rule)).toContain('over-release');
  });

  if (arch !== 'x64') return;

  test('check prints lines for an editor, exits with 1, and takes suppressions', async () => {
    const text = await comtrace(['check', broken]);
    expect(text.status).toBe(1);
    expect(text.stdout).toMatch(/^\S*rules\.cpp\(\d+\): error over-release: IOleWindow\.Release/m);
    const json = await comtrace(['check', broken, '--format=json', '--suppress=rule:query-*']);
    expect(jsonLines(json.stdout)).toHaveLength(9);
    expect(await comtrace(['check', clean])).toMatchObject({
      status: 0,
      stdout: 'No rule is broken.\n',
    });
  });

  test('errors prints lines for an editor', async () => {
    const { status, stdout } = await comtrace(['errors', broken]);
    expect(status).toBe(0);
    expect(stdout).toMatch(/^\S*rules\.cpp\(\d+\): error 0x80030070: .*STG_E_MEDIUMFULL.*3 times/m);
    expect(stdout).toMatch(/changed it to 0x80004005 E_FAIL\n.*swallowed it/);
  });
});

test('a member that a script needs is no routine failure, even with E_NOTIMPL', async () => {
  const job = windowsPath(packagePath('test', 'fixtures', 'leaks', 'cycle.js'));
  const { file } = await trace(systemProgram('cscript.exe'), ['//nologo', job], {
    flags: ['--fail', 'Scripting.Dictionary::Add=E_NOTIMPL'],
  });
  expect((await findErrors(file)).errors).toContainEqual(
    expect.objectContaining({ call: 'Scripting.Dictionary.Add', routine: false }),
  );
});
