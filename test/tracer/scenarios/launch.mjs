import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { launch, listProcesses, openTrace } from 'comtrace';
import { collect, isWrite, listen, outcome, paths, runCases, subject, writesIn } from './cases.mjs';

const inFolder = (name) => join(paths.folder, name);
const isRunning = (pid) => listProcesses().some((entry) => entry.pid === pid);

async function outputOf(program, args, options) {
  const output = openSync(inFolder('output.txt'), 'w');
  const tracer = await launch(program, args, { ...options, stdio: ['ignore', output, 'ignore'] });
  closeSync(output);
  return { end: await tracer.wait(), text: readFileSync(inFolder('output.txt'), 'utf8') };
}

/** Node itself waits for ever, and is a program that every machine here has. */
const idler = (options) =>
  launch(process.execPath, ['-e', 'setInterval(() => {}, 1000)'], { stdio: 'ignore', ...options });

async function detached(tracer, finish) {
  const end = await finish();
  const running = tracer.exitCode === undefined;
  tracer.kill();
  return { reason: end.reason, running, exitCode: await tracer.waitForExit() };
}

const everyArch = {
  async echo() {
    const env = { GREETING: 'grüß', Path: dirname(subject) };
    return outputOf(basename(subject, '.exe'), ['echo', ...paths.args], { cwd: paths.folder, env });
  },

  async threeWays() {
    const output = inFolder('three.comtrace');
    const tracer = await launch(subject, ['write', '3'], { output });
    const heard = listen(tracer);
    const iterated = await collect(tracer);
    const { recorded, pointerSize } = tracer;
    const saved = await collect(openTrace(output));
    return { heard, iterated, saved, recorded, pointerSize, size: readFileSync(output).length };
  },

  async children() {
    const output = inFolder('children.comtrace');
    const options = { followChildren: true, output };
    const { end, text } = await outputOf(subject, ['parent', paths.child], options);
    return { end, text, events: await collect(openTrace(output)) };
  },

  async header() {
    const output = inFolder('header.comtrace');
    const { text } = await outputOf(subject, ['hand-over'], { output });
    return { text, events: await collect(openTrace(output)) };
  },
};

const once = {
  async neverStarted() {
    const output = inFolder('never.comtrace');
    const tracer = await launch(subject, ['write', '1'], { output });
    await sleep(100);
    const before = isRunning(tracer.pid);
    await tracer[Symbol.asyncDispose]();
    const types = (await collect(openTrace(output))).map((event) => event.type);
    return { before, exitCode: tracer.exitCode, types };
  },

  async killedFirst() {
    const tracer = await launch(subject, ['write', '1']);
    tracer.kill();
    await sleep(100);
    return tracer.wait();
  },

  async lateLoop() {
    const tracer = await launch(subject, ['write', '2']);
    await tracer.wait();
    return writesIn(await collect(tracer));
  },

  async tooLate() {
    const tracer = await launch(subject, ['flood', '100000'], { output: inFolder('big.comtrace') });
    const ends = [];
    tracer.on('end', (event) => ends.push(event.reason));
    await tracer.wait();
    return { ends, calls: tracer.recorded.calls, loop: await outcome(() => collect(tracer)) };
  },

  async unconsumed() {
    return (await launch(subject, ['flood', '100000'])).wait();
  },

  async listenersOnly() {
    const tracer = await launch(subject, ['flood', '20000']);
    let writes = 0;
    tracer.removeAllListeners();
    tracer.on('enter', (event) => {
      if (isWrite(event)) writes++;
    });
    await tracer.wait();
    return writes;
  },

  async leftLoop() {
    const tracer = await idler();
    return detached(tracer, async () => {
      for await (const event of tracer) if (event.type === 'module') break;
      return tracer.wait();
    });
  },

  async aborted() {
    const controller = new AbortController();
    const tracer = await idler({ signal: controller.signal });
    await tracer.start();
    controller.abort();
    return detached(tracer, async () => (await collect(tracer)).at(-1));
  },

  async duration() {
    const tracer = await idler({ duration: 50 });
    return detached(tracer, () => tracer.wait());
  },

  async childrenUnfollowed() {
    const tracer = await launch(subject, ['parent', subject], { stdio: 'ignore' });
    return writesIn(await collect(tracer));
  },

  async refusals() {
    const kept = inFolder('kept.comtrace');
    writeFileSync(kept, 'older');
    writeFileSync(inFolder('job.bat'), 'echo');
    const image = readFileSync(subject);
    image.writeUInt16LE(0xaa64, image.readUInt32LE(0x3c) + 4);
    writeFileSync(inFolder('arm64.exe'), image);
    const attempts = {
      arm64: () => launch(inFolder('arm64.exe')),
      dll: () => launch('ole32.dll'),
      missing: () => launch('no-such-program', [], { output: kept }),
      batch: () => launch('job', [], { cwd: paths.folder }),
      output: () => launch(subject, [], { output: inFolder('no/such.comtrace') }),
      cwd: () => launch(subject, [], { cwd: inFolder('nowhere') }),
      pattern: () => launch(subject, [], { include: ['A::B::C'] }),
      long: () => launch(subject, ['x'.repeat(40_000)]),
      aborted: () => launch(subject, [], { signal: AbortSignal.abort() }),
    };
    const errors = {};
    for (const [name, attempt] of Object.entries(attempts)) errors[name] = await outcome(attempt);
    const left = listProcesses().filter(
      (entry) => entry.parentPid === process.pid && entry.com !== null,
    );
    return { errors, kept: readFileSync(kept, 'utf8'), left: left.map((entry) => entry.name) };
  },
};

await runCases(paths.all ? { ...everyArch, ...once } : everyArch);
