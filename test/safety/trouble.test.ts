import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  type Arch,
  describeArch,
  describeEachArch,
  eventsOf,
  fixture,
  runProgram,
  scratch,
  slowness,
  startComtrace,
  startScript,
  trace,
  windowsPath,
} from '../support/index.js';
import { callsIn, iidOf, outline } from './scenarios.js';

const trouble = (arch: Arch) => fixture('safety/trouble.exe', arch);
const isWork = (call) => call.iid === iidOf(0x361) && call.slot > 2;
const workIn = (events) => callsIn(events).filter(isWork);
/** More calls than a ring holds. */
const BURST = 600_000;

/**
 * Starts a script that has launched the target, as `tracer`, to make a burst for each input line.
 * The script can wait for the test's `cue(name)`, with its thread free or blocked.
 */
function startTracer(arch: Arch, options: object, body: string, env = {}) {
  const source = `
    import { launch } from 'comtrace';
    import { existsSync } from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    const given = (name) => existsSync(process.argv[3] + '/' + name);
    const awaitCue = async (name) => { while (!given(name)) await sleep(20); };
    const blockUntilCue = (name) => {
      while (!given(name)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    };
    const tracer = await launch(process.argv[2], ['bursts', '${BURST}', 'watched'], ${JSON.stringify(options)});
    ${body}`;
  const cues = scratch();
  const running = startScript(source, [trouble(arch), cues].map(windowsPath), { env });
  return Object.assign(running, { cue: (name: string) => writeFileSync(join(cues, name), '') });
}

const longestIn = (stdout: string) =>
  Math.max(...[...stdout.matchAll(/longest (\d+)/g)].map((match) => Number(match[1])));

async function burst(running) {
  running.stdout = '';
  running.send();
  const [, right, longest] = await running.waitFor(/(\d+) of \d+ right, longest (\d+) ms/);
  expect(Number(right)).toBe(BURST);
  return Number(longest);
}

describeEachArch('a target that ends abruptly', (arch) => {
  test.each([
    ['crash', { reason: 'crash', exitCode: 0xc0000005, exception: { value: '0xc0000005' } }],
    ['terminate', { reason: 'exit', exitCode: 57 }],
  ])('by %s leaves every call in the trace, the open ones unfinished', async (how, end) => {
    const plain = await runProgram(trouble(arch), [how]);
    const traced = await trace(trouble(arch), [how]);
    expect(plain.stdout).toContain('5000 of 5000 right');
    expect(traced.status).toBe(plain.status);
    const outlines = workIn(traced.events).map(outline);
    expect(outlines).toEqual([...Array(5000).fill('3'), '4 unfinished', '.4 unfinished']);
    const last = traced.events.at(-1);
    expect({ ...last, exception: { value: last.exception?.value.toLowerCase() } }).toMatchObject(
      end,
    );
  });

  test('or is detached from inside a method, returns from it and goes on', async () => {
    const file = join(scratch(), 'detach.comtrace');
    const source = `
      import { launch } from 'comtrace';
      const tracer = await launch(process.argv[2], ['block'], { output: process.argv[3] });
      tracer.on('enter', async ({ slot, depth }) => {
        if (slot !== 4 || depth !== 1) return;
        await tracer.detach();
        console.log('detached');
      });
      await tracer.wait();
      process.exitCode = await tracer.waitForExit();`;
    const running = startScript(source, [trouble(arch), file].map(windowsPath));
    await running.waitFor(/detached/);
    const { status, stdout } = await running.finish('\n');
    expect([status, stdout]).toEqual([0, expect.stringMatching(/10 of 10 right\nfinished\n$/)]);
    const events = await eventsOf(file);
    expect(workIn(events).slice(5000).map(outline)).toEqual(['4 unfinished', '.4 unfinished']);
    expect(events.at(-1)).toMatchObject({ type: 'end', reason: 'detach' });
  });
});

describeArch('x64', 'a tracer', (arch) => {
  test('that is killed lets the target go on untraced within two seconds', async () => {
    const running = startTracer(
      arch,
      {},
      `
      tracer.on('leave', ({ slot, interface: name }) => {
        if (slot === 3 && name.startsWith('c0de0361')) process.kill(process.pid, 'SIGKILL');
      });
      await tracer.wait();`,
    );
    const { status, stdout } = await running.finish('\n\n\n');
    expect(status).not.toBe(0);
    expect(stdout.match(new RegExp(`${BURST} of ${BURST} right`, 'g'))).toHaveLength(3);
    expect(longestIn(stdout)).toBeLessThan(2000 * slowness);
    expect(stdout).toContain('finished');
  });

  test('that hangs lets it go on within two seconds, and says so when it wakes', async () => {
    const running = startTracer(
      arch,
      {},
      `
      const ended = tracer.wait();
      await awaitCue('hang');
      console.log('hanging');
      blockUntilCue('wake');
      console.log((await ended).reason);
      await tracer.waitForExit();`,
    );
    // Any sooner, and the target would do its waiting as it starts, where nothing is measured.
    await running.waitFor(/ready/);
    running.cue('hang');
    await running.waitFor(/hanging/);
    const longest = await burst(running);
    expect(longest).toBeGreaterThan(100);
    expect(longest).toBeLessThan(2000 * slowness);
    running.cue('wake');
    await running.waitFor(/abandoned/);
    expect(await running.finish()).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('finished'),
    });
  });

  test('whose consumer is slow makes the target wait, and loses nothing', async () => {
    const running = startTracer(
      arch,
      {},
      `
      let calls = 0;
      for await (const event of tracer) {
        if (event.type !== 'leave' || event.slot !== 3 || !event.iid.startsWith('c0de0361')) continue;
        if (++calls === 1) await awaitCue('read on');
      }
      console.log('saw', calls);`,
    );
    await running.waitFor(/ready/);
    running.send();
    running.send();
    running.send();
    const [, held] = await running.waitFor(/held in call (\d+)\s/);
    running.cue('read on');
    const { stdout } = await running.finish();
    expect(Number(held)).toBeLessThan(3 * BURST);
    expect(longestIn(stdout)).toBeGreaterThan(1000);
    expect(stdout).toContain(`saw ${3 * BURST}\n`);
  });

  test('whose pager stops reading makes the target wait, and loses nothing', async () => {
    const running = startComtrace(['run', '--', trouble(arch), 'calls', String(BURST), 'watched']);
    running.child.stderr.pause();
    const [, held] = await running.waitFor(/held in call (\d+)\s/);
    running.child.stderr.resume();
    const { status, stderr } = await running.finish();
    expect(status).toBe(0);
    expect(Number(held)).toBeLessThan(BURST);
    expect(stderr.match(/^.*c0de0361.*#3\(/gm)).toHaveLength(BURST);
  });

  test('that may drop never makes the target wait, and counts what it dropped', async () => {
    const env = { COMTRACE_PATIENCE_MS: '60000' };
    const running = startTracer(
      arch,
      { onFull: 'drop' },
      `
      let [calls, lost] = [0, 0];
      tracer.on('enter', ({ slot, iid }) => {
        if ((calls === 0 && (slot !== 3 || !iid.startsWith('c0de0361'))) || ++calls > 1) return;
        blockUntilCue('wake');
      });
      tracer.on('lost', (event) => { lost += event.calls; });
      await tracer.wait();
      console.log('counted', calls, lost);`,
      env,
    );
    await running.waitFor(/ready/);
    running.send();
    running.send();
    await running.waitFor(/right.*right/s);
    running.cue('wake');
    const { stdout } = await running.finish();
    const [, calls, lost] = /counted (\d+) (\d+)/.exec(stdout).map(Number);
    expect(lost).toBeGreaterThan(0);
    // The bursts, the last Release and CoUninitialize, which may find the ring full or drained.
    expect(calls + lost).toBe(2 * BURST + 2);
    expect(longestIn(stdout)).toBeLessThan(1000);
  });
});

describeArch('x64', 'the shared memory', (arch) => {
  test('opens to the same user alone', async () => {
    const { stdout } = await trace(trouble(arch), ['permissions']);
    expect(stdout).toBe('the same user\nfinished\n');
  });

  test.each([1, 2, 4, 6])(
    'ruined by the target from seed %i does not crash the tracer',
    async (seed) => {
      const running = startComtrace([
        'run',
        '--format',
        'json',
        '--',
        trouble(arch),
        'scribble',
        `${seed}`,
      ]);
      const { status, stdout, stderr } = await running.finish();
      expect(stdout).toContain('scribbled');
      expect(stderr).not.toContain('ERR_UNEXPECTED');
      expect(stderr).toContain('"type":"end"');
      expect(status).toBe(0);
    },
  );
});
