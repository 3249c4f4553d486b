import { beforeAll, describe, expect, test } from 'vitest';
import { describeEachArch, systemProgram, trace, windowsPath } from '../../support/index.js';
import { fileWith } from './support.js';

const JOB = `
On Error Resume Next
Set d = CreateObject("Scripting.Dictionary")
Set r = CreateObject("VBScript.RegExp")
key = "variable"
d.Add key, 1
WScript.Echo "added", d.Exists("renamed"), key
WScript.Echo "count", d.Count
d.Item("put") = 5
WScript.Echo "item", d.Item("put")
d.Remove "renamed"
WScript.Echo "remove", Hex(Err.Number), Err.Description, Err.Source
Err.Clear
keys = d.Keys
WScript.Echo "keys", UBound(keys), keys(0), keys(2)
d.Remove key
WScript.Echo "mended", Err.Number
d.RemoveAll
WScript.Echo "rule", Hex(Err.Number)
For Each item In d
  WScript.Echo "each", item
Next
r.Pattern = "a"
WScript.Echo "test", r.Test("a"), r.Test("a")
`;

const HOOKS = `export default (tracer) => {
  tracer.before('Scripting.Dictionary::add', (call) => { call.args[0] = 'renamed'; });
  tracer.before('Scripting.Dictionary.Count', (call) => { call.out.result = 42; call.return('S_OK'); });
  tracer.before('*::Item', (call) => { if (call.invoke === 'put') call.args[1] *= 2; });
  tracer.after('Scripting.*::Keys', (call) => { call.out.result = [...call.out.result.items, 'extra']; });
  tracer.before('IDispatch::Remove', (call) => {
    if (call.args[0] === 'renamed') call.return('E_ACCESSDENIED', { description: 'it stays', source: 'guard' });
  });
  tracer.after('Remove', (call) => {
    if (call.skipped) return;
    call.return('S_OK');
  });
  tracer.after('IEnumVARIANT::Next', ({ out }) => { if (out.rgVar[0] === 'put') out.rgVar[0] = 'swapped'; });
  tracer.fail('Scripting.Dictionary::RemoveAll', 'E_ABORT');
  tracer.fail('Scripting.Dictionary::Test', 'E_ABORT');
};`;

const runJob = (arch, flags) =>
  trace(systemProgram('cscript.exe', arch), ['//nologo', windowsPath(fileWith('job.vbs', JOB))], {
    flags,
  });

describeEachArch('hooks on late-bound calls', (arch) => {
  let lines: string[];
  beforeAll(async () => {
    const { stdout, events } = await runJob(arch, ['--hooks', fileWith('hooks.mjs', HOOKS)]);
    expect(events.filter(({ type }) => type === 'warning')).toEqual([]);
    lines = stdout.replace(/True/g, '-1').split('\n');
  });

  test.each([
    ["change an argument, but not the script's variable", 'added -1 variable'],
    ['fake a result', 'count 42'],
    ['change the value of a put', 'item 10'],
    ['raise an error with its description', 'remove 80070005 it stays guard'],
    ['replace an array', 'keys 2 renamed extra'],
    ['replace an item for a caller that asks for no count', 'each swapped'],
    ['mend a failure', 'mended 0'],
    ['fail by a rule', 'rule 80004004'],
    ['leave a member of another class alone', 'test -1 -1'],
  ])('%s', (_, line) => expect(lines).toContain(line));
});

test('a hook on every call of a real job changes nothing, and sees a member once', async () => {
  const job = fileWith(
    'job.js',
    `
    var xml = new ActiveXObject('Msxml2.DOMDocument.6.0');
    xml.loadXML('<a sku="a7"/>');
    WScript.Echo(xml.documentElement.getAttribute('sku'));`,
  );
  const hooks = fileWith(
    'hooks.mjs',
    `export default (tracer) => {
    tracer.around('*', function* (call) { call.toJSON(); yield; call.toJSON(); });
    tracer.before('Msxml2.DOMDocument::loadXML', (call) => console.log(call.args[0]));
  };`,
  );
  const { stdout, events } = await trace(
    systemProgram('cscript.exe'),
    ['//nologo', windowsPath(job)],
    { flags: ['--hooks', hooks] },
  );
  expect(stdout.split('\n').sort()).toEqual(['', '<a sku="a7"/>', 'a7']);
  expect(events.filter(({ type, changed }) => type === 'warning' || changed)).toEqual([]);
});

describe('filters in the agent', () => {
  const members = async (flags) => {
    const { events } = await runJob('x64', flags);
    return [
      ...new Set(
        events.filter(({ type }) => type === 'enter').map((event) => event.member ?? event.method),
      ),
    ];
  };

  test('choose by class and by member', async () => {
    const flags = [
      '--include',
      'scripting.dictionary::Invoke*',
      '--include',
      'Test',
      '--exclude',
      '*::Re*',
      '--exclude',
      '*.Item',
    ];
    expect(await members(flags)).toEqual(['Add', 'Exists', 'Count', 'Keys', '_NewEnum', 'Test']);
  });
});
