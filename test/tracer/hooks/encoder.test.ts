import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ComtraceError } from '../../../src/errors.js';
import { currencyValue, dateValue, decimalValue } from '../../../src/trace/values/numbers.js';
import { Layouts } from '../../../src/tracer/capture/layout.js';
import { Encoder } from '../../../src/tracer/hooks/encoder.js';

const long = { kind: 'int', size: 4, signed: true };
const definitions = {
  Color: { kind: 'enum', values: { Red: 1 } },
  Node: {
    kind: 'struct',
    fields: [
      { name: 'a', type: long },
      {
        name: 'b',
        type: { kind: 'pointer', to: { kind: 'bstr' }, size: { kind: 'name', name: 'a' } },
      },
      { name: 'c', type: { kind: 'pointer', to: { kind: 'named', name: 'Node' } } },
    ],
  },
};
const encoder = new Encoder(new Layouts(definitions, 8));
const bytesOf = (kind, value) => encoder.value({ kind }, value, 'it').bytes;
const SEEDED = { seed: 1, numRuns: 500 };

test('any value for any type is either laid out in its size or refused', () => {
  const simple =
    'hresult opaque guid variant propvariant date currency decimal bstr hstring safearray interface';
  const type = fc.constantFrom(
    ...simple.split(' ').map((kind) => ({ kind })),
    ...['Color', 'Node', 'Missing'].map((name) => ({ kind: 'named', name })),
    { kind: 'array', of: { kind: 'int', size: 2, signed: false }, count: 3 },
    { kind: 'string', wide: false },
    long,
  );
  const value = fc.anything({
    key: fc.constantFrom('a', 'b', 'c', '$type', 'of', 'value', 'items', 'bounds'),
    values: [
      fc.constantFrom(
        'variant',
        'safearray',
        'date',
        'hresult',
        'UI2',
        'BSTR',
        null,
        undefined,
        true,
      ),
      fc.double(),
      fc.integer(),
      fc.string(),
    ],
    withBigInt: true,
    withDate: true,
    withTypedArray: true,
    withNullPrototype: true,
  });
  fc.assert(
    fc.property(type, value, (type, value) => {
      try {
        return encoder.value(type, value, 'it').bytes.length === encoder.layouts.of(type).size;
      } catch (error) {
        if (error instanceof ComtraceError) return true;
        throw error;
      }
    }),
    { seed: 1, numRuns: 5000 },
  );
});

test('currencies, decimals and dates are written as they are read', () => {
  const seconds = fc.integer({ min: -5e9, max: 5e9 });
  fc.assert(
    fc.property(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), seconds, (units, time) => {
      const amount = currencyValue(units);
      expect(bytesOf('currency', amount).readBigInt64LE()).toBe(units);
      expect(decimalValue(bytesOf('decimal', amount), 0).value).toBe(amount.value);
      const date = { $type: 'date', value: new Date(time * 1000).toISOString().slice(0, 19) };
      expect(dateValue(bytesOf('date', date).readDoubleLE())).toEqual(date);
    }),
    SEEDED,
  );
});

test('a value that holds itself, or is huge, is refused at once', () => {
  const loop = [];
  loop.push(loop, loop);
  expect(() => bytesOf('variant', loop)).toThrow('nested too deeply');
  expect(() => bytesOf('variant', new Array(1e7))).toThrow('must fit in');
});
