import { expect, test } from 'vitest';
import { LOADS, soak } from './soak.js';

test.each(LOADS)('$small $title are counted exactly, in flat memory', async ({ kind, small }) => {
  expect((await soak(kind, small)).faults).toEqual([]);
});
