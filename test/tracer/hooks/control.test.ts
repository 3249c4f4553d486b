import { beforeAll, describe, expect, test } from 'vitest';
import { describeEachArch, slowness, startProgram, startScript } from '../../support/index.js';
import { linesOf, prelude, subject } from './support.js';

const results = (lines) =>
  lines.filter((line) => line.startsWith('Ping')).map((line) => line.split(' ')[3]);

describe('hooks on a launched program', () => {
  test('run in the order added, see earlier changes, and nest when around', async () => {
    const lines = await linesOf(`
      const tracer = await start('pings', '1');
      const step = (name) => (call) => void console.log(name, call.args.tag++);
      const seen = (name) => (call) => void console.log(name, call.hresult.value);
      tracer.after('ISubject::Ping', seen('after A'));
      tracer.before('*::Ping', step('before A'));
      tracer.around('ISubject::Ping', async (call, proceed) => {
        await sleep(5);
        step('outer')(call);
        await proceed();
        await sleep(5);
        seen('outer')(call);
        call.return(9);
      });
      tracer.around('ISubject::Ping', function* (call) { step('inner')(call); yield; seen('inner')(call); });
      tracer.before('ISubject::Ping', async (call) => { await sleep(5); step('before B')(call); });
      tracer.after('ISubject::Ping', seen('after B'));
      await tracer.wait();`);
    expect(lines).toEqual([
      ...['before A 1', 'outer 2', 'inner 3', 'before B 4'],
      ...['inner 0x00000005', 'outer 0x00000005', 'after A 0x00000009', 'after B 0x00000009'],
      ...['Ping 1 gave 9', 'message waits: 1'],
    ]);
  });

  test('can be added and removed while it runs', async () => {
    const lines = await linesOf(`
      const tracer = await start('pings', '6');
      const hook = tracer.before('ISubject::Ping', (call) => call.return(0xa));
      let rule;
      tracer.after('ISubject::Ping', ({ args }) => {
        if (args.tag === 2) hook.remove();
        if (args.tag === 3) rule = tracer.fail('ISubject::Ping', 'E_FAIL');
        if (args.tag === 5) rule[Symbol.dispose]();
      });
      await tracer.wait();`);
    expect(results(lines)).toEqual(['a', 'a', '3', '80004005', '80004005', '6']);
  });

  test('hold up the calling thread alone, and keep the calls of threads apart', async () => {
    const lines = await linesOf(`
      const tracer = await start('threads');
      let first, letGo, others = 0, mixed = 0;
      const held = new Promise((resolve) => { letGo = resolve; });
      tracer.around('ISequentialStream::Write', async (call, proceed) => {
        const { thread } = call;
        first ??= thread;
        if (thread === first) await held;
        await proceed();
        if (call.thread !== thread) mixed++;
        if (thread !== first && ++others === 1500) letGo();
      }, { timeout: ${60_000 * slowness} });
      await tracer.wait();
      console.log(others, mixed);`);
    expect(lines).toEqual(['0 writes failed', '1500 0']);
  });

  describe('that fail', () => {
    let lines: string[];
    beforeAll(async () => {
      lines = await linesOf(`
        const tracer = await start('pings', '9');
        const troubles = [
          () => { throw new RangeError('oops'); },
          async () => { throw 'late oops'; },
          () => new Promise(() => {}),
          () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ${500 * slowness}),
        ];
        const trouble = (first) => (call) => {
          const make = troubles[call.args.tag - first];
          if (make) call.args.tag = 0x77;
          return make?.();
        };
        const timeout = ${150 * slowness};
        tracer.before('ISubject::Ping', trouble(1), { timeout });
        tracer.before('ISubject::Ping', trouble(5), { timeout, failClosed: true });
        await tracer.wait();`);
    });

    test('leave the call unchanged, or fail it if they are guards', () => {
      expect(results(lines)).toEqual(['1', '2', '3', '4', ...Array(4).fill('80070005'), '9']);
    });

    test('are each reported', () => {
      const text = lines.join('\n');
      expect(text).toMatch(
        /HOOK_THREW .*RangeError: oops \(at .*script\.mjs:\d+.*goes on unchanged/,
      );
      expect(text).toMatch(/HOOK_THREW .*'late oops'; the call fails/);
      expect(text.match(/HOOK_TIMEOUT .*time limit/g)).toHaveLength(4);
    });
  });

  test('fire on calls that the filters leave out, and see values that the trace omits', async () => {
    const lines = await linesOf(`
      const tracer = await launch(program, ['pings', '2'], { types, include: ['IStorage'], values: false });
      tracer.before('c0de0600-0000-4000-8000-000000000000::Ping', (call) => { call.args[0] += 2; });
      tracer.before('CoCreateInstance', (call) => console.log(call.method, call.args.rclsid));
      for await (const { type } of tracer) if (type === 'enter') console.log('recorded');`);
    expect(lines).toEqual([
      'CoCreateInstance c0de0600-0000-4000-8000-000000000000',
      ...['Ping 1 gave 3', 'Ping 2 gave 4', 'message waits: 1'],
    ]);
  });

  test('never hang it when the tracer dies, and a guard goes on refusing', async () => {
    const lines = async (options) => {
      const script = startScript(`${prelude()}
        const tracer = await start('pings', '3');
        tracer.before('ISubject::Ping', ({ args }) => {
          if (args.tag === 2) process.kill(process.pid, 'SIGKILL');
        }, ${options});
        await tracer.wait();`);
      return results((await script.finish()).stdout.split('\n'));
    };
    const [open, closed] = await Promise.all([lines('{}'), lines("{ failClosed: 'E_ABORT' }")]);
    expect(open).toEqual(['1', '2', '3']);
    expect(closed).toEqual(['1', '80004004', '80004004']);
  });
});

describeEachArch('hooks on an attached program', (arch) => {
  test('act from when they are ready until the detach', async () => {
    const target = startProgram(subject(arch), ['prompted']);
    const [, pid] = await target.waitFor(/ready (\d+)/);
    const tracer = startScript(`${prelude(arch)}
      const tracer = watch(await attach(${pid}, { types, probe: false, include: ['IStorage'] }));
      await tracer.start();
      await tracer.before('ISubject::Ping', (call) => call.return('E_ABORT')).ready;
      await new Promise((resolve) => {
        tracer.after('ISubject::Ping', () => resolve()).ready.then(() => console.log('hooked'));
      });
      await tracer.detach();`);
    await tracer.waitFor(/hooked/);
    target.send();
    expect((await tracer.finish()).status).toBe(0);
    const { stdout } = await target.finish('\n');
    expect(results(stdout.split('\n'))).toEqual(['80004004', '2']);
  });
});
