import { describe, expect, test } from 'vitest';
import { ABIS, describeEachArch, fixture, packagePath, windowsPath } from '../support/index.js';
import { iidOf, outline, scenariosOf } from './scenarios.js';

const ROUNDS = 20;
const types = ['--types', windowsPath(packagePath('test', 'fixtures', 'familiar', 'familiar.idl'))];
const inEveryRound = (round: unknown[]) => Array.from({ length: ROUNDS }, () => round).flat();
const letters = (length: number) =>
  Array.from({ length }, (_, index) => String.fromCharCode(97 + (index % 26))).join('');

function expectedValues(object: unknown, other: unknown) {
  const numbers = (a, b, c, d, result = b) => ['Numbers', { a, b, c, d }, { result }];
  const cut = { $type: 'cut', start: letters(512) };
  const [counted, uncounted] = [{ ...cut, length: 600 }, cut];
  const parcel = { weight: -3, price: 9.75, label: 'fragile', count: 3, sizes: [10, -20, 300] };
  const date = { $type: 'date', value: '1900-01-01T12:00:00' };
  const code = { $type: 'hresult', value: '0x80004005', name: 'E_FAIL' };
  const variants = [{ $type: 'empty' }, -7, 2.5, 'bolt', '', object, -3, date, code];
  return [
    numbers(0, 127, 128, 8191),
    numbers(-1, -(2 ** 31), 2 ** 32 - 1, -8192),
    numbers(32767, 8192, 2 ** 31, 2 ** 40),
    numbers(1, 2, 3, 4, null),
    ...[0, 3, 61, 62, 63, 200].map(letters).map((a) => ['Texts', { a, b: a }, { result: a }]),
    ['Texts', { a: counted, b: uncounted }, { result: counted }],
    ['Texts', { a: { $type: 'unreadable', address: '0x10' }, b: null }, { result: null }],
    ...variants.map((a) => ['Variant', { a }, { result: a }]),
    ['Send', { parcel, iid: 'IStream' }, {}],
    ['Send', { parcel: null, iid: 'IUnknown' }, {}],
    ['Fill', { room: 8 }, { data: { $type: 'buffer', length: 3, hex: '010203' }, filled: 3 }],
    ['Swap', { given: other }, { result: other }],
    ['Swap', { given: null }, { result: null }],
    ['Cross', { a: object, b: other }, { c: other, d: object }],
    ...[0, 1].map((described) => ['Fail', { described }, { done: 2 }]),
  ];
}

function expectedInvocations(object?: unknown, other?: unknown) {
  const nothing = { result: { $type: 'empty' } };
  return [
    ['Echo', 'call', [], nothing],
    ['Echo', 'call', [-7, { $type: 'missing' }, 'bolt'], { result: 'bolt' }],
    ['Echo', 'call', [object, null, other], { result: other }],
    ['Echo', 'call', Array(17).fill(1), { result: 1 }],
    ['Echo', 'put', ['bolt'], {}],
    ['Echo', 'call', ['bolt'], { result: 'bolt' }],
    ['Double', 'call', [5, 21], { ...nothing, 1: 42 }],
    ['Fail', 'call', [], 'No such part'],
    ['Shelf', 'call', [], nothing],
    ['Shelve', 'call', [], nothing],
  ];
}

describeEachArch('a call that has a signature, and is made again and again', (arch) => {
  describe.each(ABIS)('in the %s ABI', (abi) => {
    const program = () => fixture('familiar/familiar.exe', arch, abi);
    // Several scenarios use one interface, each with an object of its own.
    const runs = (own, index: number) => {
      const calls = own(0xa02);
      const object = [...new Set(calls.map((call) => call.object))].at(index);
      return calls.filter((call) => call.object === object).map(outline);
    };
    const named = ['wrong-signature', 'jumps', 'exceptions', 'recursion', 'fibers', 'values'];
    const scenario = scenariosOf(program, types, named);

    scenario('wrong-signature', 'floats, more words and the last error survive', ({ own }) => {
      expect(own(0xa01)).toHaveLength(3000);
    });
    const leftTwice = inEveryRound(['3 unwound', '.4 unwound', '5']);
    scenario('jumps', 'leave it, and later calls nest rightly', ({ own }) => {
      expect(runs(own, 0)).toEqual(leftTwice);
    });
    if (arch === 'x86' && abi === 'gnu') {
      test.skip("exceptions: 32-bit GCC cannot unwind through another module's frame");
    } else {
      scenario('exceptions', 'are caught, and later calls nest rightly', ({ own }) => {
        expect(runs(own, 1)).toEqual(leftTwice);
      });
    }
    scenario('recursion', 'goes deep in a small stack', ({ own }) => {
      expect(runs(own, -2).at(-1)).toBe(`${'.'.repeat(2298)}4`);
    });
    scenario('fibers', 'carry it to another thread', ({ own }) => {
      expect(runs(own, -1)).toEqual(inEveryRound(['3', '.5', '.3']));
    });
    scenario('values', 'are the same the first time and the last', ({ own, events }) => {
      const [object, other] = events
        .filter(({ type, iid }) => type === 'create' && iid === iidOf(0xa03))
        .map((event) => ({ $type: 'object', id: event.object }));
      expect(own(0xa03).map(({ method, args, out }) => [method, args, out ?? {}])).toEqual(
        inEveryRound(expectedValues(object, other)),
      );
      const failures = own(0xa03).filter(({ method }) => method === 'Fail');
      expect(failures.map(({ error }) => error?.description)).toEqual(
        inEveryRound([undefined, 'Out of stock']),
      );
    });
  });

  describe.each([[[]], [['--stacks']], [['--mode', 'object']]])('with %j', (flags) => {
    const program = () => fixture('familiar/automation.exe', arch);
    const scenario = scenariosOf(program, [...types, ...flags]);

    scenario('late-bound', 'is the same the first time and the last', ({ calls, events }) => {
      const objects = events
        .filter(
          ({ type, clsid, factory }) => type === 'create' && clsid === iidOf(0xa07) && !factory,
        )
        .map((event) => ({ $type: 'object', id: event.object }));
      const made = calls.filter(({ method }) => method === 'Invoke');
      expect(
        made.map(({ member, invoke, args, out, error }) => [
          member,
          invoke,
          args,
          error?.description ?? out,
        ]),
      ).toEqual(inEveryRound(expectedInvocations(...objects)));
      expect(made.flatMap(({ argNames = [] }) => argNames)).toEqual(inEveryRound(['value']));
    });
    scenario('newcomers', 'at one address are told apart', ({ calls, own, lifeOf }) => {
      const parts = own(0xa05).map(({ out }) => out.part.id);
      expect(new Set(parts).size).toBe(2 * ROUNDS);
      for (const id of parts) {
        expect(lifeOf(id)).toEqual(['create', 'released']);
        const made = calls.filter(({ object, depth }) => object === id && depth === 0);
        expect(made.map(({ method, args, out, result }) => [method, args, result ?? out])).toEqual([
          ['Weigh', {}, { grams: 12 }],
          [
            'QueryInterface',
            { riid: 'IUnknown' },
            { ppvObject: { $type: 'object', id, address: expect.stringMatching(/^0x/) } },
          ],
          ['Release', {}, 1],
          ['QueryInterface', { riid: 'IStream' }, { ppvObject: '0x1234' }],
          ['Release', {}, 0],
        ]);
        const hasStack = ({ stack }) => stack?.length > 0;
        expect(made.filter(hasStack)).toHaveLength(flags.includes('--stacks') ? made.length : 0);
      }
    });
  });

  describe.each([['--include', 'ICounted::Mark'], ['--brief']])('with %s', (...flags) => {
    const program = () => fixture('familiar/familiar.exe', arch);
    const scenario = scenariosOf(program, [...types, ...flags], ['counting']);

    scenario('counting', 'that is not recorded still ends each object', ({ own, lifeOf }) => {
      const lives = own(0xa04).map(({ object }) => lifeOf(object));
      expect(lives).toEqual([0, 1, 2].map(() => ['create', 'released']));
    });
  });
});
