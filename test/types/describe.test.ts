import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { comtrace, jsonLines, packagePath } from '../support/index.js';
import { SHOP, written } from './support.js';

const described = async (...args: string[]) =>
  jsonLines((await comtrace(['describe', ...args, '--format', 'json'])).stdout);
const manual = readFileSync(packagePath('docs', 'types.md'), 'utf8');

test('gives an interface by name in any case or by IID, inherited methods included', async () => {
  const [byName, byIid] = await described('istream', '{0000000C-0000-0000-C000-000000000046}');
  expect(byIid).toEqual(byName);
  expect(byName).toMatchObject({ name: 'IStream', iid: '0000000c-0000-0000-c000-000000000046' });
  expect(byName.methods[4]).toEqual({
    slot: 4,
    name: 'Write',
    returns: 'HRESULT',
    params: [
      { name: 'pv', type: 'const void*', direction: 'in' },
      { name: 'cb', type: 'ULONG', direction: 'in' },
      { name: 'pcbWritten', type: 'ULONG*', direction: 'out' },
    ],
  });
});

test('--all gives the catalog after the files', async () => {
  const all = await described('--all', '--types', SHOP);
  expect(all[0].name).toBe('IOrder');
  expect(all.length).toBeGreaterThan(2500);
});

test('finds a ProgID, an IID and a name through the registry and its type libraries', async () => {
  const found = await described(
    'Scripting.Dictionary',
    '3f4dacb0-160d-11d2-a8e9-00104b365c9f',
    'IWshNetwork2',
  );
  expect(found.map(({ name }) => name)).toEqual(['IDictionary', 'IRegExp2', 'IWshNetwork2']);
  expect(found[0].methods[11]).toMatchObject({ slot: 11, name: 'get_Count' });
});

test('writes declarations for hooks', async () => {
  const { stdout } = await comtrace(['describe', SHOP, '--declarations']);
  expect(stdout).toMatch(/declare module 'comtrace'.*put_Shipping: \{ args: \{ value: number \}/s);
});

test.each([
  [['IStraem'], /nothing is known of "IStraem"; did you mean IStream\?/],
  [[], /give either a name/],
  [['missing.idl'], /missing\.idl: there is no such file/],
])('refuses %j in one line', async (args, message) => {
  const { status, stdout, stderr } = await comtrace(['describe', ...args]);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(message)]);
});

test("prints what the manual shows for the manual's IDL", async () => {
  const [, idl, output] = /```idl\n(.*?)```.*?\$ comtrace describe engine\.idl\n(.*?)```/s.exec(
    manual,
  );
  expect((await comtrace(['describe', written({ 'engine.idl': idl })])).stdout).toBe(output);
});
