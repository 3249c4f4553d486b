import { readFileSync } from 'node:fs';
import {
  ComError,
  check,
  describeHresult,
  failed,
  hresultFromNtstatus,
  hresultFromWin32,
  hresultToNtstatus,
  hresultToWin32,
  parseHresult,
  splitHresult,
  succeeded,
  vbObjectError,
} from 'comtrace';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { meanings } from '../../src/hresult/meanings.js';
import { knownValues } from '../../src/hresult/names.js';
import {
  comtrace,
  jsonLines,
  packagePath,
  runNode,
  runScript,
  windowsPath,
} from '../support/index.js';

describe('names', () => {
  test.each([
    [0x80004002, undefined, 'E_NOINTERFACE'],
    [-2147024891, undefined, 'E_ACCESSDENIED'],
    [0x80070002, 'IStream', 'ERROR_FILE_NOT_FOUND'],
    [0x80040154, 'IRowset', 'REGDB_E_CLASSNOTREG'],
    [0x80040e14, 'ICommandText', 'DB_E_ERRORSINCOMMAND'],
    [0x80040e14, undefined, 'DB_E_ERRORSINCOMMAND'],
    [0x80040e14, 'IOrder', undefined],
    [0x80040001, 'IOrder', undefined],
    [0x80040001, 'IDataObject', 'OLE_E_ADVF'],
    [0x80040154, 'IOrder', 'REGDB_E_CLASSNOTREG'],
    [0x80041002, 'IWbemServices', 'WBEM_E_NOT_FOUND'],
    [0x00040004, 'IEnumWbemClassObject', 'WBEM_S_TIMEDOUT'],
    [0x80040200, 'IConnectionPoint', 'CONNECT_E_NOCONNECTION'],
    [0x80040200, 'IDispatch', undefined],
    [0x80040200, undefined, undefined],
    [0x800a0035, undefined, 'CTL_E_FILENOTFOUND'],
    [0x800a01a8, undefined, 'VB_E_OBJECTREQUIRED'],
    [0xc0000005, undefined, 'STATUS_ACCESS_VIOLATION'],
    [0xd0000005, undefined, 'STATUS_ACCESS_VIOLATION'],
    [5, undefined, undefined],
  ])('%i from %s is %s', (value, interfaceName, name) => {
    expect(describeHresult(value, interfaceName).name).toBe(name);
  });

  test('each meaning belongs to the name that its code is shown by', () => {
    const names = Object.keys(meanings);
    const shown = names.filter(
      (name) =>
        describeHresult(
          knownValues().get(name),
          name.startsWith('CONNECT') ? 'IConnectionPoint' : undefined,
        ).name === name,
    );
    expect(shown).toEqual(names);
  });
});

describe('parsing', () => {
  test('every way to write a value gives that value', () => {
    fc.assert(
      fc.property(fc.nat(0xffffffff), (value) => {
        const hex = value.toString(16).padStart(8, '0');
        const forms = [`0x${hex}`, hex, `&H${hex.toUpperCase()}&`, `${hex}h`, ` 0X${hex}L `];
        if (value >= 1e8) forms.push(`${value}`, `${value | 0}`);
        expect(forms.map((form) => parseHresult(form))).toEqual(forms.map(() => value));
      }),
      { seed: 3 },
    );
  });

  test.each([
    ['e_Fail', 0x80004005],
    ['ERROR_DISK_FULL', 0x80070070],
    ['HRESULT_FROM_WIN32(5)', 0x80070005],
    ['vbObjectError + 513', 0x80040201],
    ['1', 1],
  ])('%s', (text, value) => expect(parseHresult(text)).toBe(value));

  test.each([
    ['E_NOINTERFAC', /did you mean E_NOINTERFACE/],
    ['0x180004005', /32 bits/],
    ['-2147483649', /32 bits/],
    ['', /give a number/],
    ['constructor', /give a number/],
  ])('%j is refused', (text, message) => expect(() => parseHresult(text)).toThrow(message));
});

test('the bits are told apart', () => {
  expect(splitHresult(0xa8110042)).toEqual({
    severity: 'failure',
    facility: 17,
    code: 0x42,
    reserved: false,
    customer: true,
    ntstatus: false,
    extended: true,
  });
  expect([succeeded(1), failed(1), failed(0x80004005), failed(vbObjectError + 1)]).toEqual([
    true,
    false,
    true,
    true,
  ]);
});

test('Win32 errors and NTSTATUS go in and come out again', () => {
  expect([0, 5, 0x80004005].map(hresultFromWin32)).toEqual([0, 0x80070005, 0x80004005]);
  expect([0, 0x80070005, 0x80004005].map(hresultToWin32)).toEqual([0, 5, undefined]);
  expect(hresultFromNtstatus(0xc0000005)).toBe(0xd0000005);
  expect([0xd0000005, 0x80004005].map(hresultToNtstatus)).toEqual([0xc0000005, undefined]);
});

test('check lets S_FALSE through and throws a failure', () => {
  expect(check({ value: '0x00000001' })).toBe(1);
  expect(() => check(-2147467262)).toThrow(ComError);
  expect(new ComError('E_FAIL', { description: 'no stock' })).toMatchObject({
    code: 'ERR_COM',
    hresult: 0x80004005,
    message: 'E_FAIL (0x80004005): no stock',
  });
});

describe('the command', () => {
  const manual = readFileSync(packagePath('docs', 'hresult.md'), 'utf8');

  test('takes a leading minus for a sign, and an unquoted sum for one code', async () => {
    const { stdout } = await comtrace([
      'hresult',
      '-2147221164',
      'vbObjectError',
      '+',
      '1000',
      '--format',
      'json',
    ]);
    expect(jsonLines(stdout)).toMatchObject([
      {
        value: '0x80040154',
        name: 'REGDB_E_CLASSNOTREG',
        severity: 'failure',
        facility: 4,
        code: 0x154,
      },
      { value: '0x800403E8', vbObjectError: 1000 },
    ]);
  });

  test("gives the system's text on Windows, and none for a success", async () => {
    const command = windowsPath(packagePath('dist', 'cli.cjs'));
    const { stdout } = await runNode([
      command,
      'hresult',
      'ERROR_BROKEN_PIPE',
      '1',
      '--format',
      'json',
    ]);
    expect(jsonLines(stdout).map(({ message }) => message)).toEqual([
      expect.stringMatching(/pipe/i),
      undefined,
    ]);
  });

  test('prints what the manual shows', async () => {
    const [, code, output] = /\$ comtrace hresult (\S+)\n(.*?)```/s.exec(manual);
    expect((await comtrace(['hresult', code])).stdout).toBe(output);
  });

  test("the manual's script prints what its comments say", async () => {
    const [, source] = /```js\n(.*?)```/s.exec(manual);
    const expected = [...source.matchAll(/; \/\/ (.*)/g)].map(([, line]) => `${line}\n`).join('');
    expect((await runScript(source)).stdout).toBe(expected);
  });
});
