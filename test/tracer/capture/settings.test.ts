import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import {
  describeArch,
  fixture,
  packagePath,
  systemProgram,
  trace,
  windowsPath,
} from '../../support/index.js';
import { anObject, callsOf, traceValues } from './traced-values.js';

describeArch('x64', 'settings', (arch) => {
  test('--no-values keeps values and descriptions out of the file, and follows interfaces', async () => {
    const { events, file } = await traceValues(arch, '--no-values');
    const calls = callsOf(events);
    expect(calls.flatMap(({ args, out }) => [...Object.keys(args), ...Object.keys(out)])).toEqual(
      [],
    );
    const saved = readFileSync(file);
    expect(saved.includes('ISink')).toBe(true);
    for (const text of ['secret', 'bolt', 'just fits'])
      expect(saved.includes(text) || saved.includes(text, 0, 'utf16le'), text).toBe(false);
    expect(calls.find(({ member }) => member === 'Cell').invoke).toBe('put');
    expect(calls.find(({ member }) => member === 'Mismatch').error).toEqual({ argument: 2 });
    expect(calls.find(({ method }) => method === 'Produce').handedOut).toHaveLength(1);
    expect(calls.find(({ method }) => method === 'Leave').handedOut).toBeUndefined();
  });

  test('--value-limit moves the cut, and never splits a character', async () => {
    const { events } = await traceValues(arch, '--value-limit', '5');
    expect(events.find(({ method }) => method === 'Texts').args).toEqual({
      label: 'plain',
      counted: { $type: 'cut', start: 'a\0', length: 3 },
      wide: { $type: 'cut', start: 'ż' },
      narrow: 'café',
    });
  });

  test('past the limit on names, a member shows its DISPID', async () => {
    const { events } = await trace(fixture('values/values.exe', arch), ['names'], {
      flags: ['--failed'],
    });
    expect(events.findLast(({ method }) => method === 'Invoke').member).toBe('#4');
  });

  test('a VBScript job reads as it was written', async () => {
    const job = windowsPath(packagePath('test', 'fixtures', 'values', 'job.vbs'));
    const { events, stdout } = await trace(systemProgram('cscript.exe'), ['//nologo', job]);
    expect(stdout.split(/\s+/)).toEqual(['3', '1C9', '']);
    const inner = callsOf(events).filter(
      (call) => call.interface === 'ITypeInfo' && call.method === 'Invoke',
    );
    expect(
      inner.flatMap(({ out }) => Object.keys(out)).filter((name) => name !== 'pVarResult'),
    ).toEqual([]);
    expect(inner.at(-2).error.hresult.value).toBe('0x800A01C9');
    const dictionary = events.find(({ member }) => member === 'Add').object;
    const calls = callsOf(events).filter(({ member, object }) => member && object === dictionary);
    expect(calls).toMatchObject([
      { member: 'Add', invoke: 'call', args: ['a7', 12.5] },
      { member: 'Item', invoke: 'put', args: ['b2', { value: '2024-01-02T00:00:00' }] },
      { member: 'Add', invoke: 'call', args: ['self', anObject] },
      { member: 'Count', invoke: 'get', out: { result: 3 } },
      { member: 'Keys', out: { result: { items: ['a7', 'b2', 'self'] } } },
      {
        member: 'Add',
        args: ['a7', { $type: 'empty' }],
        error: { hresult: { value: '0x800A01C9' } },
      },
    ]);
  });
});
