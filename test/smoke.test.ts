import { expect, test } from 'vitest';
import { ABIS, describeEachArch, fixture, runProgram, runScript } from './support/index.js';

describeEachArch('the fixtures', (arch) => {
  test.each(ABIS)('load a component and make a call in the %s ABI', async (abi) => {
    const result = await runProgram(fixture('smoke/hello.exe', arch, abi), ['é 日'], {
      input: '\n',
    });
    expect(result.stdout).toBe('argument <é 日>\nclass c0de0001\nclass c0de0001\n');
    expect(result.status).toBe(1);
  });
});

test('a script in Node for Windows imports the package by name', async () => {
  const result = await runScript(`
    import { UsageError } from 'comtrace';
    console.log(process.platform, UsageError.name);`);
  expect(result).toEqual({ status: 0, stdout: 'win32 UsageError\n', stderr: '' });
});
