import { describe, expect, test } from 'vitest';
import {
  ABIS,
  type Abi,
  type Arch,
  describeArch,
  describeEachArch,
  fixture,
} from '../support/index.js';
import { outline, scenariosOf } from './scenarios.js';

const times = (count: number, item: string) => Array(count).fill(item);

function declare(arch: Arch, abi: Abi, flags: string[] = []) {
  const scenario = scenariosOf(() => fixture('safety/calls.exe', arch, abi), flags);
  const shows = (name: string, title: string, id: number, expected: string[]) =>
    scenario(name, title, ({ own }) => expect(own(id).map(outline)).toEqual(expected));

  shows('many-arguments', '64 words and 30 VARIANTs arrive', 0x301, ['3', '4', '3', '4']);
  shows('floats', 'floats mix with integers', 0x302, [...times(10, '3'), '4', '5', '6']);
  shows('variadic', 'any number of arguments arrive', 0x303, times(3, '3'));
  scenario('struct-results', 'come back, and the call names its object', ({ own, on }) => {
    expect(own(0x304).map(outline)).toEqual(['3', '4', '5']);
    const { object } = on(0x304).at(-1);
    expect(own(0x304).map((call) => call.object)).toEqual([object, object, object]);
  });
  shows('conventions', 'registers carry arguments', 0x305, ['3', '4', '5', ...times(4, '6')]);
  shows('stack-top', 'a method can be a start routine', 0x306, ['3']);
  shows('registers', 'the non-volatile ones and the return address survive', 0x311, ['3', '3']);
  shows('last-error', 'passes in and out', 0x312, ['3', '4', '3', '4']);
  shows('error-object', 'stays with the thread', 0x313, ['3', '4', '4']);
  shows('stack-walk', 'reaches the real caller', 0x314, ['3']);
  shows('no-generated-code', 'thunks lie in an image', 0x315, ['3']);

  const leftTwice = ['3 unwound', '.3 unwound', '4', '3', '.3 unwound', '.4', '4'];
  if (arch === 'x86' && abi === 'gnu') {
    test.skip("cpp-exceptions: 32-bit GCC cannot unwind through another module's frame");
  } else {
    shows('cpp-exceptions', 'are caught, and later calls nest rightly', 0x321, leftTwice);
  }
  if (abi === 'ms') {
    const expected = ['3 unwound', '.4', '4', '3 unwound', '3', '4'];
    shows('structured-exceptions', 'are filtered, caught or continued', 0x322, expected);
  }
  shows('longjmp', 'leaves a call, and later calls nest rightly', 0x323, leftTwice);

  scenario('fibers', 'each has its own nesting, on any thread', ({ own }) => {
    const calls = own(0x324);
    const round = ['3', '3', '.4', '.4'];
    expect(calls.map(outline)).toEqual([...round, ...round, '4']);
    for (const first of [0, 4]) {
      expect(calls[first + 2].parent).toBe(calls[first].id);
      expect(calls[first + 3].parent).toBe(calls[first + 1].id);
    }
    expect(calls[7].thread).not.toBe(calls[4].thread);
  });
  scenario('recursion', '1,000 deep fits a default stack', ({ own }) => {
    expect(own(0x325).map((call) => call.depth)).toEqual([...Array(1000).keys()]);
    expect(own(0x325).filter((call) => call.unwound || call.unfinished)).toEqual([]);
  });
  shows('thread-exit', 'leaves the call unfinished', 0x326, ['3 unfinished', '4']);
}

describeEachArch('a call with no signature', (arch) => {
  describe.each(ABIS)('in the %s ABI', (abi) => declare(arch, abi));
});

describeArch('x64', 'a call with no signature', (arch) => {
  describe('with --mode object', () => declare(arch, 'gnu', ['--mode', 'object']));
  describe('with --mode class --stacks', () => declare(arch, 'ms', ['--mode=class', '--stacks']));
});
