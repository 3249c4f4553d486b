import { beforeAll, expect, test } from 'vitest';
import { describeEachArch, packagePath, trace } from '../../support/index.js';
import { IDL, subject } from './support.js';

const HOOKS = packagePath('test', 'fixtures', 'hooks', 'values.mjs');

describeEachArch('hooks that change values', (arch) => {
  let run: Awaited<ReturnType<typeof trace>>;
  beforeAll(async () => {
    run = await trace(subject(arch), ['values'], { flags: ['--types', IDL, '--hooks', HOOKS] });
  });

  const said = (start) =>
    run.stdout
      .split('\n')
      .filter((line) => line.startsWith(`${start} `))
      .map((line) => line.slice(start.length + 1));
  const refusals = () =>
    run.events
      .filter(({ code }) => code === 'HOOK_BAD_CHANGE')
      .map(({ message }) => message)
      .join('\n');
  const eventsOf = (method, tag) => {
    const enter = run.events.find((event) => event.method === method && event.args?.tag === tag);
    return [enter, run.events.find(({ type, id }) => type === 'leave' && id === enter.id)];
  };

  test('replace numbers in registers and on the stack', () => {
    expect(said('Numbers 1')).toEqual(['got 1.5 2.5 3 4 0']);
    expect(said('Numbers 2')).toEqual(['got -8.25 0.125 -1152921504606846976 -5 -1']);
  });

  test("replace strings and VARIANTs, and leave the caller's own alone", () => {
    expect(said('Texts 2')).toEqual(['got a/3 WIDER NARROWER vt8:new', 'kept text vt8:value']);
    expect(said('Texts 3')[0]).toBe('got text/4 wide narrow vt200c[3]');
    expect(said('Texts 4')[0]).toBe('got text/4 wide narrow vt12:65535');
  });

  test('cut, replace and edit a buffer', () => {
    expect(said('Write')).toEqual([
      'cut here gave 0 3',
      'replace gave 0 20',
      'mutate gave 0 6',
      'grow gave 0 4',
      'refuse gave 80030070 0',
    ]);
    expect(said('Read 60')).toEqual(['gave 0 cut-longer than it was-Mutategrow']);
    expect(said('Read 8')).toEqual(['gave 0 short']);
  });

  test('zero the out parameters of a skipped call, and describe its failure', () => {
    expect(said('Give 2')).toEqual([
      'error not today from guard',
      'gave 80070005 null null vt0: null 0',
    ]);
    expect(eventsOf('Give', 2)[1]).toMatchObject({
      skipped: true,
      error: { description: 'not today' },
    });
  });

  test('fake and replace out values', () => {
    expect(said('Give 3')).toEqual(['gave 1 fake faked vt5:2.5 null -1']);
    expect(said('Give 4')).toEqual(['gave 0 other others vt8:more null 8']);
    expect(said('Many 2')).toEqual(['gave 1 3 40 renamed']);
    expect(said('Many 3')).toEqual(['gave 1 1 0 item']);
    expect(said('Stat')).toEqual(['gave 1234 named']);
  });

  test('replace an in/out value on either side of the method', () => {
    expect(said('Swap 2')).toEqual(['got theirs', 'gave 0 swapped']);
    expect(said('Swap 3')).toEqual(['got mine', 'gave 0 mine!']);
  });

  test('turn a success into a failure, and a failure into a success', () => {
    expect(said('Give 5')).toEqual([
      'error taken back from null',
      'gave 80004005 null null vt0: null 0',
    ]);
    expect(said('Many 4')).toEqual(['gave 80004005 0 0 null']);
    expect(said('Give 9')).toEqual(['gave 0 mended null vt0: null 0']);
  });

  test('change both sides of a late-bound call', () => {
    expect(said('Work 1')).toEqual(['got vt8:theirs', 'gave 0 vtd: vt8:mine 1']);
    expect(said('Work 2')[1]).toBe('gave 0 vt8:other vt8:written 12');
    expect(said('Work 3').slice(1)).toEqual([
      'gave 80020009 vt0: vt8:mine 1',
      'raised 80004004 taken back',
    ]);
    expect(said('Work 9')[1]).toBe('gave 0 vt0: vt8:mine 1');
    expect(refusals()).toContain('out[0]: that argument was not passed by reference');
  });

  test('replace and free HSTRINGs, GUIDs, PROPVARIANTs, SAFEARRAYs and storage media', () => {
    expect(said('Others 1')).toEqual(['got [runtime] abcd', 'gave other 2 a']);
    expect(said('Others 2')[1]).toBe('gave 80004005 0 0');
  });

  test('see a huge buffer as cut, and can still shorten it', () => {
    expect(said('Large')).toEqual(['gave 500000']);
  });

  test('hide an interface without keeping its reference', () => {
    expect([...said('Query'), ...said('Release')]).toEqual(['gave 80004002 0', 'gave 0']);
  });

  test('show the Release that is made in the place of the caller', () => {
    const query = run.events.find(({ method, changed }) => method === 'QueryInterface' && changed);
    const inside = run.events.filter(({ type, parent }) => type === 'enter' && parent === query.id);
    expect(inside.at(-1)).toMatchObject({ method: 'Release', object: query.object });
  });

  test('replace a floating-point result', () => {
    expect(said('Ratio')).toEqual(['1 gave 0.5', '2 gave 0.25', '3 gave 1.5']);
  });

  test('leak nothing and free nothing twice', () => {
    expect(said('left')).toEqual(['0 blocks and 0 children']);
    expect(run.status).toBe(0);
  });

  test('are refused a wrong value, with all else that the hook did', () => {
    expect(said('Numbers 3')).toEqual(['got 1.5 2.5 3 4 0']);
    expect(said('Texts 5')[0]).toBe('got text/4 wide narrow vt8:value');
    expect(refusals()).toMatch(
      /args\.little must be a whole number from -32768 to 32767, not 40000/,
    );
    expect(refusals()).toMatch(/args\.text must be a string, not 5 \(at .*values\.mjs:\d+/);
    expect(refusals()).toMatch(/no args\.txet; the method has tag, text, wide, narrow, value/);
  });

  test('are refused a size that would overrun a buffer', () => {
    expect(said('Read 7')).toEqual(['gave 0 cut-lon']);
    expect(said('Read 6')).toEqual(['gave 0 cut-lo']);
    expect(said('Many 5')).toEqual(['gave 1 3 0 item']);
    expect(refusals()).toMatch(/pv has 4 elements, but by cb it would have 4000/);
    expect(refusals()).toMatch(/out\.pv has room for 7 elements, not 12/);
    expect(refusals()).toMatch(/out\.items has 3 elements, but by fetched it would have 4/);
  });

  test('skip a method of unknown signature on x64 alone', () => {
    expect(said('Secret')).toEqual([arch === 'x64' ? 'gave 80004001' : 'gave 1']);
    expect(refusals().includes('must pop its arguments')).toBe(arch === 'x86');
  });

  test('are marked in the trace, and only where something changed', () => {
    const marks = (method, tag) => eventsOf(method, tag).map(({ changed }) => changed === true);
    expect(eventsOf('Numbers', 2)[0].args.d).toBe(-8.25);
    expect(marks('Numbers', 2)).toEqual([true, true]);
    expect(marks('Give', 4)).toEqual([false, true]);
    for (const tag of [1, 3]) expect(marks('Numbers', tag)).toEqual([false, false]);
    expect(marks('Give', 6)).toEqual([false, false]);
  });

  test('tell an around hook that its call was unwound', () => {
    expect(run.stdout).toContain('Leave ended with ERR_CALL_ABANDONED');
    expect(said('Ping 1')).toEqual(['gave 1']);
  });
});
