// Runs in Node for Windows: traces round-trip.exe under one set of hooks.
import { launch } from 'comtrace';

const [scenario, program, ...args] = process.argv.slice(2);
const COMMIT = 'IStream::Commit';

const SCENARIOS = {
  none: () => {},
  elsewhere: (tracer) => tracer.before('IStream::Revert', () => {}),
  rule: (tracer) => tracer.fail(COMMIT, 'E_FAIL', { rate: 0 }),
  empty: (tracer) => tracer.before(COMMIT, () => {}),
  async: (tracer) => tracer.before(COMMIT, async () => {}),
  change: (tracer) =>
    tracer.before(COMMIT, (call) => {
      call.args.grfCommitFlags = 1;
    }),
  idle: (tracer) => {
    let start;
    tracer.before('IStream::LockRegion', () => {
      start = { cpu: process.cpuUsage(), time: performance.now() };
    });
    tracer.before('IStream::UnlockRegion', () => {
      const { user, system } = process.cpuUsage(start.cpu);
      const share = (user + system) / 1000 / (performance.now() - start.time);
      console.log(JSON.stringify({ share }));
    });
  },
};

const tracer = await launch(program, args);
SCENARIOS[scenario](tracer);
await tracer.wait();
