import { beforeAll, describe, expect, test } from 'vitest';
import {
  type Arch,
  comtrace,
  describeArch,
  describeEachArch,
  fixture,
  jsonLines,
  runScript,
  trace,
  windowsPath,
} from '../support/index.js';

const program = (arch: Arch) => fixture('examples/nested-stream/nested-stream.exe', arch);
const PRINTED = 'wrote: Hello, COM\necho: Hello, COM\n';

/** The streams' calls, creations and destructions, indented by how many of those calls are open. */
function streamTree(events) {
  const streams = events.filter(
    (event) => event.type === 'create' && event.interface === 'IStream',
  );
  const nameOf = (event) => 'AB'[streams.findIndex(({ object }) => object === event.object)];
  const lines = [];
  let depth = 0;
  for (const event of events.filter(nameOf)) {
    if (event.type === 'leave') depth--;
    const text = {
      create: () => `${nameOf(event)} created, ${event.live} live`,
      destroy: () => `${nameOf(event)} destroyed, ${event.live} live`,
      enter: () => `${nameOf(event)}.${event.method} ${event.args.pv?.text ?? ''}`.trimEnd(),
      leave: () => `→ ${event.hresult?.name ?? event.result}`,
    }[event.type]();
    lines.push('  '.repeat(depth) + text);
    if (event.type === 'enter') depth++;
  }
  return { lines, streams };
}

const TREE = [
  'A created, 1 live',
  'A.Write Hello, COM',
  '  B created, 2 live',
  '  B.Write Hello, COM',
  '  → S_OK',
  '  B.Release',
  '    B destroyed, 1 live',
  '  → 0',
  '→ S_OK',
  'A.SetSize',
  '→ STG_E_MEDIUMFULL',
  'A.Release',
  '  A destroyed, 0 live',
  '→ 0',
];

function showsTheTree(arch: Arch, mode: string, hooked: string) {
  describe(`with --mode ${mode}`, () => {
    let run: Awaited<ReturnType<typeof trace>>;
    beforeAll(async () => {
      run = await trace(program(arch), [], { flags: ['--mode', mode] });
    });

    test('shows the nested calls, their text and results, and the live objects', () => {
      expect([run.status, run.stdout]).toEqual([0, PRINTED]);
      expect(streamTree(run.events).lines).toEqual(TREE);
      const [outer, inner] = run.events.filter((e) => e.type === 'enter' && e.method === 'Write');
      expect(inner).toMatchObject({ parent: outer.id, depth: outer.depth + 1 });
    });

    test('gives both objects one table of thunks', () => {
      const [first, second] = streamTree(run.events).streams;
      expect([first.mode, second.mode, second.table]).toEqual([hooked, hooked, first.table]);
      expect(second.address).not.toBe(first.address);
    });
  });
}

describeEachArch('the nested stream example', (arch) => {
  showsTheTree(arch, 'auto', 'class');
  showsTheTree(arch, 'object', 'object');
});

describeArch('x64', 'the nested stream example', (arch) => {
  showsTheTree(arch, 'class', 'class');

  test('prints a live tree to standard error', async () => {
    const { stdout, stderr } = await comtrace(['run', '--include', 'IStream', '--', program(arch)]);
    expect(stdout).toBe(PRINTED);
    expect(stderr).toMatch(/^IStream\.Write\(.*"Hello, COM".*\{/m);
    expect(stderr).toMatch(/^ +IStream\.Write\(.*S_OK/m);
    expect(stderr).toMatch(/^\} IStream\.Write/m);
    expect(stderr).not.toContain('CreateInstance');
  });

  test('gives launch() the same calls', async () => {
    const { stdout } = await runScript(
      `import { launch } from 'comtrace';
       const events = [];
       for await (const event of await launch(process.argv[2])) events.push(event);
       for (const event of events) console.log(JSON.stringify(event));`,
      [windowsPath(program(arch))],
    );
    expect(streamTree(jsonLines(stdout.replace(PRINTED, ''))).lines).toEqual(TREE);
  });

  test('with --failed, records the one call that fails', async () => {
    const { events } = await trace(program(arch), [], { flags: ['--failed'] });
    expect(events.filter(({ type }) => type === 'enter' || type === 'leave')).toMatchObject([
      { type: 'enter', method: 'SetSize', args: { libNewSize: 2 ** 40 } },
      { type: 'leave', method: 'SetSize', hresult: { name: 'STG_E_MEDIUMFULL' } },
    ]);
  });
});
