import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import {
  describeEachArch,
  eventsOf,
  fixture,
  runProgram,
  runScript,
  scratch,
  windowsPath,
} from '../support/index.js';
import { ofType, runScenario, type Seen, writesIn } from './scenario.js';

const ARGS = ['', 'two words', 'a"b', 'ends in\\', 'C:\\a\\\\"b', '%PATH% & ^', 'ünï 字', '\t'];

describeEachArch('launch', (arch) => {
  const subject = (of = arch) => windowsPath(fixture('tracer/subject.exe', of));
  let seen: Seen;

  beforeAll(async () => {
    const input = { subject: subject(), child: subject('x64'), args: ARGS, all: arch === 'x64' };
    seen = await runScenario('launch', input);
  });

  test('finds the program on PATH, and passes its arguments, environment and folder exactly', () => {
    const lines = [...ARGS.map((arg) => `arg[${arg}]`), 'env[grüß]', `cwd[${seen.folder}]`];
    expect(seen.echo.text).toBe(`${lines.join('\n')}\ninput[0]\n`);
  });

  test('gives an exit code that is the same number as STILL_ACTIVE', () => {
    expect(seen.echo.end).toMatchObject({ type: 'end', reason: 'exit', exitCode: 259 });
  });

  test('gives a loop, a listener and the file the same events', () => {
    const { iterated, heard, saved, recorded, size, pointerSize } = seen.threeWays;
    expect(writesIn(iterated)).toEqual([9, 9, 9]);
    expect(iterated[0]).toMatchObject({ type: 'start', args: ['write', '3'], pointerSize });
    expect(pointerSize).toBe(arch === 'x86' ? 4 : 8);
    expect(heard).toEqual(iterated);
    expect(saved).toEqual(iterated);
    expect(recorded).toEqual({ calls: ofType(iterated, 'enter').length, bytes: size });
  });

  test('follows 64-bit children into one trace, and leaves a suspended one suspended', () => {
    const { end, text, events } = seen.children;
    const pids = [...text.matchAll(/child (\d+)/g)].map((match) => Number(match[1]));
    expect(text).toContain('was suspended 1 time');
    expect(end).toMatchObject({ reason: 'exit', exitCode: 3 });
    expect(ofType(events, 'start').slice(1)).toMatchObject(
      pids.map((pid) => ({ pid, parentPid: end.pid, pointerSize: 8, args: ['write', '1'] })),
    );
    const writesOf = (pid) => writesIn(events.filter((event) => event.pid === pid));
    expect([end.pid, ...pids].map(writesOf)).toEqual([[6], [9], [9]]);
    expect(new Set(ofType(events, 'create').map((event) => event.object)).size).toBe(3);
    expect(ofType(events, 'end')).toHaveLength(3);
  });

  test('traces an object handed over through comtrace.h', () => {
    const { text, events } = seen.header;
    expect(text).toBe('error 42, traced 1\n');
    expect(ofType(events, 'create')).toMatchObject([{ origin: 'wrapped' }]);
    expect(writesIn(events)).toEqual([6]);
    expect(ofType(events, 'destroy')).toHaveLength(1);
  });

  if (arch === 'x86') {
    test('follows a 32-bit child of a 64-bit program', async () => {
      const { stdout } = await runScript(
        `import { launch } from 'comtrace';
         const [parent, child] = process.argv.slice(2);
         const options = { followChildren: true, stdio: 'ignore' };
         for await (const event of await launch(parent, ['parent', child], options)) {
           if (event.type === 'start') console.log(event.pointerSize);
           if (event.type === 'enter' && event.method === 'Write') console.log(event.args.cb);
         }`,
        [subject('x64'), subject()],
      );
      expect(stdout.split('\n').join(' ').trim()).toBe('8 6 4 9 4 9');
    });
    return;
  }

  test('comtrace.h does nothing when no tracer is there', async () => {
    const alone = await runProgram(subject(), ['hand-over']);
    expect(alone).toMatchObject({ status: 0, stdout: 'error 42, traced 0\n' });
  });

  test('a program that is never started runs no code, and is ended with its tracer', () => {
    expect(seen.neverStarted).toEqual({ before: true, exitCode: 1, types: ['start', 'end'] });
    expect(seen.killedFirst).toMatchObject({ reason: 'exit', exitCode: 1 });
  });

  test('a loop that begins late gets the events from the start', () => {
    expect(seen.lateLoop).toEqual([9, 9]);
  });

  test('a long recording is not decoded, and a loop that comes after it is told so', () => {
    expect(seen.tooLate).toMatchObject({ ends: ['exit'], loop: { code: 'ERR_TOO_LATE' } });
    expect(seen.tooLate.calls).toBe(100_000);
  });

  test('a program is not held up when nothing consumes its events', () => {
    expect(seen.unconsumed).toMatchObject({ reason: 'exit', exitCode: 0 });
  });

  test('listeners have had every event when wait resolves', () => {
    expect(seen.listenersOnly).toBe(20_000);
  });

  test.each(['leftLoop', 'aborted', 'duration'])('%s detaches, and the program goes on', (name) => {
    expect(seen[name]).toEqual({ reason: 'detach', running: true, exitCode: 1 });
  });

  test('children are left alone unless they are asked for', () => {
    expect(seen.childrenUnfollowed).toEqual([6]);
  });

  test('a launch that fails names the cause, and leaves no process and no damage', () => {
    expect(seen.refusals).toMatchObject({
      errors: {
        arm64: { code: 'ERR_UNSUPPORTED_PROCESSOR', message: expect.stringContaining('ARM64') },
        dll: { code: 'ERR_NOT_A_PROGRAM', message: expect.stringContaining('is a DLL') },
        missing: { code: 'ERR_PROGRAM_NOT_FOUND' },
        batch: { code: 'ERR_NOT_A_PROGRAM', message: expect.stringContaining('cmd /c') },
        output: { code: 'ERR_OUTPUT', message: expect.stringContaining('folder does not exist') },
        cwd: { code: 'ERR_OPTION' },
        pattern: { code: 'ERR_PATTERN' },
        long: { code: 'ERR_ARGUMENT' },
        aborted: { name: 'AbortError' },
      },
      kept: 'older',
      left: [],
    });
  });

  test('process.exit() in the tracer leaves a whole file and a program that goes on', async () => {
    const file = join(scratch(), 'exit.comtrace');
    const { stdout } = await runScript(
      `import { launch } from 'comtrace';
       const tracer = await launch(process.argv[2], ['linger'], { output: process.argv[3] });
       await launch(process.argv[2], ['hand-over']);
       tracer.on('destroy', () => process.exit());
       await tracer.start();`,
      [subject(), windowsPath(file)],
    );
    expect(stdout).toBe('went on\n');
    const events = await eventsOf(file);
    expect(ofType(events, 'warning')).toEqual([]);
    expect(writesIn(events)[0]).toBe(6);
    expect(events.at(-1).type).toBe('end');
  });
});
