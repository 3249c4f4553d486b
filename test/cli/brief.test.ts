import { statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  comtrace,
  csharp,
  describeRuntime,
  fixture,
  onWindows,
  packagePath,
  powershell,
  python,
  runProgram,
  runScript,
  scratch,
  startProgram,
  windowsPath,
} from '../support/index.js';
import { compiledLibrary } from '../types/support.js';

const script = (name: string, ...args: string[]) => [
  'cscript',
  '//nologo',
  windowsPath(packagePath('test', 'fixtures', 'brief', name)),
  ...args,
];

async function record(command: string[], flags: string[] = [], options = {}) {
  const file = join(scratch(), 'job.comtrace');
  const run = await comtrace(['run', ...flags, '-o', file, '--', ...command], options);
  expect(run.status, run.stderr + run.stdout).toBe(0);
  return file;
}

/** Numbers objects in order of appearance, and drops what varies: processes and COM's threads. */
function normalised(text: string) {
  const ids = [...new Set(text.match(/#\d+/g))];
  return text
    .replace(/^--- (?!warning).*\n/gm, '')
    .replace(/#\d+/g, (id) => `#${ids.indexOf(id) + 1}`)
    .replace(/thread +\d+/g, 'thread N');
}

const shown = async (file: string, ...flags: string[]) =>
  normalised((await comtrace(['show', file, ...flags])).stdout);

/** The text must be the same whether the reader or the agent does the folding. */
async function expectBrief(name: string, command: string[], options = {}) {
  const whole = await record(command, [], options);
  const text = await shown(whole, '--brief');
  if (onWindows) console.warn(`SKIPPED: comparing ${name}.txt, which has Wine's components.`);
  else await expect(text).toMatchFileSnapshot(`../fixtures/brief/expected/${name}.txt`);
  expect(await shown(await record(command, ['--brief'], options))).toBe(text);
}

beforeAll(async () => {
  const tape = windowsPath(fixture('brief/tape.dll'));
  expect((await runProgram('regsvr32', ['/s', tape])).status).toBe(0);
});

test.each([
  ['jscript', 'job.js', 'Scripting.Dictionary'],
  ['jscript-proxy', 'job.js', 'Fixture.FarDictionary'],
  ['vbscript', 'job.vbs', 'Scripting.Dictionary'],
  ['vbscript-proxy', 'job.vbs', 'Fixture.FarDictionary'],
  ['component', 'tape.js', 'Fixture.Tape'],
  ['component-proxy', 'tape.js', 'Fixture.FarTape'],
])('a script gives its own calls: %s', (name, file, progId) =>
  expectBrief(name, script(file, progId)),
);

// widl makes the type library.
test.skipIf(onWindows)("another process's objects go by their declared types", async () => {
  const server = startProgram('rundll32', [`${windowsPath(fixture('brief/tape.dll'))},Serve`]);
  try {
    await server.waitFor(/ready/);
    const types = compiledLibrary(packagePath('test', 'fixtures', 'brief', 'files.idl'));
    const file = await record(script('files.vbs'), ['--brief', '--types', windowsPath(types)]);
    await expect(await shown(file)).toMatchFileSnapshot('../fixtures/brief/expected/far-files.txt');
  } finally {
    await server.finish();
  }
});

const APARTMENTS = [
  ['', 'sta'],
  ['-proxy', 'mta'],
];

describeRuntime('dotnet', 'C# gives its own calls', () => {
  test.each(APARTMENTS)('csharp%s', async (suffix, apartment) =>
    expectBrief(`csharp${suffix}`, [await csharp('brief/job.cs'), apartment]),
  );
});

describeRuntime('python', 'Python gives its own calls', () => {
  test.each(APARTMENTS)('python%s', async (suffix, apartment) =>
    expectBrief(`python${suffix}`, (await python('brief/job.py', [apartment])).flat()),
  );
  test('python-component', async () =>
    expectBrief('python-component', (await python('brief/tape.py')).flat()));
});

describeRuntime('powershell', 'PowerShell gives its own calls', () => {
  test.each(APARTMENTS)('powershell%s', (suffix, apartment) => {
    const [program, args] = powershell('brief/job.ps1');
    return expectBrief(`powershell${suffix}`, [program, `-${apartment}`, ...args], {
      terminal: true,
    });
  });
});

describe('the options', () => {
  const job = script('job.js', 'Scripting.Dictionary');
  let whole: string;
  let brief: string;
  beforeAll(async () => {
    whole = await record(job);
    brief = await record(job, ['--brief']);
  });

  test('a terminal gets the brief text, and a pipe the whole with a suggestion', async () => {
    const onTerminal = async (...args: string[]) =>
      (await comtrace(args, { terminal: true, env: { NO_COLOR: '1' } })).stdout;
    const live = await onTerminal('run', '--', ...job);
    expect(live).toContain('Scripting.Dictionary.Add("bolt", 12.5)');
    expect(live).not.toContain('AddRef');
    expect(live).toMatch(/\d+ calls in .*, 4 failed; [\d,]+ more folded \(--all shows them\)/);
    expect(await onTerminal('show', whole)).not.toContain('AddRef');
    expect(await onTerminal('show', whole, '--all')).toContain('AddRef');
    expect(await onTerminal('show', whole, '--format', 'json')).toContain('AddRef');
    const piped = (await comtrace(['run', '--', ...job])).stderr;
    expect(piped).toContain('AddRef');
    expect(piped).toMatch(/; --brief shows only the program's own\n$/);
  });

  test('the agent leaves most of the records out, and counts the calls', async () => {
    expect(statSync(brief).size).toBeLessThan(statSync(whole).size * 0.75);
    const summary = async (file) => (await comtrace(['show', file, '--brief'])).stderr;
    expect(await summary(whole)).toMatch(/^comtrace: \d+ calls; \d,\d{3} more folded/);
    expect(await summary(brief)).toBe(await summary(whole));
  });

  test("a recording's summary counts the folded calls too", async () => {
    const summary = async (...flags: string[]) =>
      (await comtrace(['run', ...flags, '-o', join(scratch(), 'x.comtrace'), '--', ...job])).stderr;
    const numbers = (text: string, pattern: RegExp) =>
      text
        .match(pattern)
        ?.slice(1)
        .map((digits) => Number(digits.replaceAll(',', '')));
    const [all] = numbers(await summary(), /([\d,]+) calls/);
    const [own, folded] = numbers(
      await summary('--brief'),
      /([\d,]+) calls .*; ([\d,]+) more folded/,
    );
    expect(own).toBeLessThan(50);
    expect(own + folded).toBe(all);
  });

  test('what --include names is shown', async () => {
    const include = ['--include', 'ITypeInfo::Invoke'];
    const text = await shown(whole, '--brief', ...include);
    expect(text).toContain('ITypeInfo.Invoke(');
    const recorded = await shown(await record(job, ['--brief', ...include]));
    expect(recorded.match(/ITypeInfo\.Invoke\(/g)).toEqual(text.match(/ITypeInfo\.Invoke\(/g));
  });

  test("--failed keeps the program's own failures, recorded or read", async () => {
    const text = await shown(whole, '--brief', '--failed');
    const calls = (lines: string) =>
      [...new Set(lines.match(/(?<=#\d+ [\w.]+)\.\w+(?=[( ])/g))].sort();
    expect(calls(text)).toEqual(['.Add', '.Exsits', '.QueryInterface', '.appendChild']);
    expect(calls(await shown(await record(job, ['--brief', '--failed'])))).toEqual(calls(text));
  });

  test('plumbing that a rule failed is shown', async () => {
    const rule = ['--fail', 'IObjectWithSite::SetSite=E_ABORT'];
    expect(await shown(await record(job, ['--brief', ...rule]))).toMatch(
      /IObjectWithSite\.SetSite\(#\d+\) → E_ABORT .*\(skipped by a hook\)/,
    );
  });

  test('stats and export name the members by their objects', async () => {
    const { stdout } = await comtrace(['stats', whole, '--sort', 'calls', '--top', '1']);
    expect(stdout).toMatch(/^The program's own calls\n.*\n +3 +1 .* Scripting\.Dictionary\.Add\n/);
    const exported = await comtrace(['export', whole, '--brief', '--format', 'perfetto']);
    expect(exported.stdout).toContain('"Scripting.Dictionary.Add"');
    expect(exported.stdout).not.toContain('AddRef');
  });

  test("errors and leaks lead with the program's call", async () => {
    expect((await comtrace(['errors', whole])).stdout).toMatch(
      /: Msxml2\.DOMDocument\.6\.0\.appendChild failed .*\n +it began in Scripting\.Dictionary\.QueryInterface/,
    );
    expect((await comtrace(['leaks', await record(script('cycle.vbs'))])).stdout).toContain(
      'from SWbemServices.ExecQuery, through IWbemServices.ExecQuery',
    );
  });

  test('the library folds when asked', async () => {
    const { stdout, stderr } = await runScript(`
      import { launch } from 'comtrace';
      const [program, ...args] = ${JSON.stringify(job)};
      for await (const event of await launch(program, args, { brief: true, stdio: 'ignore' })) {
        if (event.type === 'enter') console.log(event.member ?? event.method);
      }`);
    expect(stdout.split('\n').slice(0, 6), stderr).toEqual([
      'Arguments',
      'Item',
      'CreateInstance',
      'CreateInstance',
      'Add',
      'Add',
    ]);
  });

  test('--brief and --all exclude each other', async () => {
    const { status, stderr } = await comtrace(['show', whole, '--brief', '--all']);
    expect([status, stderr]).toEqual([2, expect.stringContaining('cannot be used with')]);
  });
});
