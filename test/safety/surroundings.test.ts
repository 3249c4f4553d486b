import { expect, test } from 'vitest';
import { describeArch, describeEachArch, fixture, trace } from '../support/index.js';
import { outline, scenariosOf } from './scenarios.js';

describeEachArch('a call in hard surroundings', (arch) => {
  const scenario = scenariosOf(() => fixture('safety/surroundings.exe', arch));
  const shows = (name: string, title: string, id: number, expected: string[]) =>
    scenario(name, title, ({ own }) => expect(own(id).map(outline)).toEqual(expected));

  shows('little-stack', "a thread's first call needs under 32 KiB", 0x381, ['4']);
  scenario('deleted-fiber', 'leaves its call open, and no other inside it', ({ own }) => {
    const calls = own(0x382);
    expect(calls.map(({ depth, slot }) => [depth, slot])).toEqual(
      [4, 3, 4, 3, 4].map((slot) => [0, slot]),
    );
    expect(calls.filter((call) => call.unwound || call.unfinished)).toEqual([calls[1], calls[3]]);
  });
  shows('no-interruptions', 'no exception is raised and no APC is run', 0x383, ['4']);
  scenario('another-hook', 'works, and can be taken out again', ({ own }) => {
    expect(
      own(0x384)
        .filter((call) => call.depth === 0)
        .map(outline),
    ).toEqual(['4', '4', '4']);
  });
  scenario('loader-lock', 'DllMain makes calls', ({ calls }) => {
    expect(calls.filter((call) => call.method === 'GetBindOptions')).toHaveLength(3);
  });
});

describeArch('x64', 'a process that exits while its threads make objects', (arch) => {
  test('still runs its DLLs to their end', async () => {
    const program = fixture('safety/surroundings.exe', arch);
    for (let round = 0; round < 3; round++) {
      const flags = ['--include', 'IBindCtx'];
      const { status, stdout, events } = await trace(program, ['--exit-while-busy'], {
        flags,
        timeout: 60_000,
      });
      expect([status, stdout]).toEqual([0, "ok: under the loader's lock\n".repeat(2)]);
      expect(events).toContainEqual(expect.objectContaining({ method: 'GetBindOptions' }));
    }
  });
});
