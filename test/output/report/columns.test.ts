import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  Grouping,
  GrowingTable,
  NONE,
  packTable,
  TableReader,
} from '../../../src/output/report/columns.js';
import { Texts } from '../../../src/output/report/page/report.js';
import { TextPool } from '../../../src/output/report/pools.js';

const seeded = { seed: 8, numRuns: 100 };

test('tables come back from packing as they were', () => {
  const schema = { narrow: Int32Array, wide: Float64Array };
  const row = fc.tuple(fc.integer(), fc.integer({ min: -(2 ** 50), max: 2 ** 50 }));
  const property = fc.property(fc.array(row, { maxLength: 3000, size: 'max' }), (rows) => {
    const table = new GrowingTable(schema);
    for (const [narrow, wide] of rows) {
      const at = table.addRow();
      table.columns.narrow[at] = narrow;
      table.columns.wide[at] = wide;
    }
    const packed = packTable(schema, table.rows());
    const reader = new TableReader(Buffer.concat([...packed, ...packed]));
    for (const { narrow, wide } of [reader.table(schema), reader.table(schema)]) {
      expect([...narrow].map((value, at) => [value, wide[at]]).join()).toBe(rows.join());
    }
  });
  fc.assert(property, { ...seeded, numRuns: 20 });
});

test('a grouping gives the rows of each key in order', () => {
  const property = fc.property(fc.array(fc.integer({ min: NONE, max: 4 })), (keys) => {
    const grouping = new Grouping(keys, 5);
    for (let key = NONE; key < 5; key++) {
      expect([...grouping.rowsOf(key)]).toEqual(keys.flatMap((it, at) => (it === key ? at : [])));
    }
  });
  fc.assert(property, seeded);
});

test('a search of the joined texts finds exactly those that hold the word', () => {
  const unit = fc.constantFrom(...'aAb.*\\(é😀');
  const texts = fc.array(fc.string({ unit }), { minLength: 1 });
  const property = fc.property(
    texts,
    fc.string({ unit, minLength: 1, maxLength: 2 }),
    (all, word) => {
      const pool = new TextPool();
      const numbers = all.map((text) => pool.add(text));
      const read = new Texts(pool.bytes().toString());
      const found = read.containing(word);
      expect(numbers.map((number) => read.get(number))).toEqual(all);
      expect(numbers.map((number) => found[number] === 1)).toEqual(
        all.map((text) => text.toLowerCase().includes(word.toLowerCase())),
      );
    },
  );
  fc.assert(property, seeded);
});

test('texts keep their numbers after the pool has set earlier ones aside', () => {
  const pool = new TextPool();
  const all = Array.from({ length: 12 }, (_, at) => `${at % 10}`.repeat(1_000_000));
  const numbers = all.map((text) => pool.add(text));
  const read = new Texts(pool.bytes().toString());
  expect(numbers.every((number, at) => read.get(number) === all[at])).toBe(true);
});
