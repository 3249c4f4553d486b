import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkRules, findErrors, findLeaks } from '../../src/analysis/public.js';

const ACTIONS = ['addref', 'release', 'query', 'inline-query', 'getter', 'inline-getter'] as const;
const SEED = { seed: 7, numRuns: 300 };

/** The events of a program that does these things to its objects, and the true counts. */
function play(steps: [(typeof ACTIONS)[number], number][], objects = 3) {
  const at = { pid: 4, thread: 8, time: 0 };
  const events: object[] = [{ type: 'start', ...at, program: 'a.exe', attached: false }];
  const counts = new Map(Array.from({ length: objects }, (_, index) => [index + 1, 1]));
  let nextId = 1;
  const call = (object, slot, method, parent, body: (id: number) => object) => {
    const fields = {
      ...at,
      id: nextId++,
      parent,
      object,
      interface: 'IFoo',
      iid: 'f',
      slot,
      method,
    };
    events.push({ type: 'enter', ...fields, args: {} });
    const outcome = body(fields.id);
    events.push({ type: 'leave', ...fields, duration: 0, out: {}, ...outcome });
  };
  const change = (object, by) => counts.set(object, counts.get(object) + by).get(object);
  const addRef = (object, parent) =>
    call(object, 1, 'AddRef', parent, () => ({ result: change(object, 1) }));

  for (const object of counts.keys()) {
    call(0, -1, 'Make', null, (id) => {
      const kind = { interface: 'IFoo', iid: 'f', table: '0x1', origin: 'created' };
      events.push({ type: 'create', ...at, ...kind, object, call: id });
      return { handedOut: [object] };
    });
  }
  for (const [action, object] of steps) {
    if (!counts.has(object)) continue;
    if (action === 'addref') {
      addRef(object, null);
    } else if (action === 'release') {
      call(object, 2, 'Release', null, (id) => {
        const result = change(object, -1);
        if (result > 0) return { result };
        counts.delete(object);
        events.push({ type: 'destroy', ...at, object, call: id, reason: 'released' });
        return { result };
      });
    } else {
      const [slot, method] = action.endsWith('query') ? [0, 'QueryInterface'] : [3, 'get_Self'];
      call(object, slot, method, null, (id) => {
        if (action.startsWith('inline')) change(object, 1);
        else addRef(object, id);
        return { handedOut: [object], hresult: { value: '0x00000000' } };
      });
    }
  }
  events.push({ type: 'end', ...at, reason: 'exit' });
  return { events, counts };
}

const programs = fc.array(
  fc.tuple(
    fc.constantFrom(...ACTIONS, 'release', 'release', 'release'),
    fc.integer({ min: 1, max: 3 }),
  ),
  { maxLength: 60, size: 'max' },
);

test('the outstanding references are the true counts, and no rule is broken', async () => {
  await fc.assert(
    fc.asyncProperty(programs, async (steps) => {
      const { events, counts } = play(steps);
      const { leaks } = await findLeaks(events);
      expect(new Map(leaks.map((leak) => [leak.object, leak.outstanding]))).toEqual(counts);
      expect((await checkRules(events)).findings).toEqual([]);
    }),
    SEED,
  );
});

test('with events dropped and reordered, each analyser still ends with a report', async () => {
  const damaged = programs.chain((steps) => fc.shuffledSubarray(play(steps).events));
  await fc.assert(
    fc.asyncProperty(damaged, async (events) => {
      const { leaks, uncertain } = await findLeaks(events, { history: true });
      for (const leak of [...leaks, ...uncertain]) expect(leak.outstanding).toBeGreaterThan(0);
      expect((await checkRules(events)).suppressed).toBe(0);
      expect((await findErrors(events)).errors).toEqual([]);
    }),
    SEED,
  );
});

test.each([
  [{ from: 5, to: 5 }, 'the first moment must come before the second'],
  [{ from: -1 }, 'must be times in nanoseconds'],
  [{ from: 5 }, 'the trace ends before the first moment'],
  [{ suppress: 'class:x' }, 'must be a list of patterns'],
  [{ suppress: ['class:'] }, 'is empty'],
])('%j is refused', async (options, message) => {
  await expect(findLeaks(play([]).events, options)).rejects.toThrow(message);
});

test('objects that lay idle among a crowd keep their own counts', async () => {
  const crowd = 50_000;
  const steps = [
    ['addref', 7],
    ['release', 8],
    ['inline-getter', 9],
  ];
  const { events, counts } = play(steps, crowd);
  const { leaks, groups } = await findLeaks(events);
  expect(leaks).toHaveLength(crowd - 1);
  expect(leaks.filter((leak) => leak.outstanding !== counts.get(leak.object))).toEqual([]);
  expect(groups.flatMap(({ objects }) => objects)).toHaveLength(crowd - 1);
});
