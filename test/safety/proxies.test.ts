import { describe, expect } from 'vitest';
import { ABIS, describeEachArch, fixture } from '../support/index.js';
import { scenariosOf } from './scenarios.js';

/** The calls of Load for one file name: the caller's side of each scenario, and the object's. */
function sides(calls, index: number) {
  const loads = calls.filter(
    (call) => call.method === 'Load' && call.args.pszFileName === 'missing',
  );
  const [caller, callee] = loads.slice(index * 2);
  for (const call of [caller, callee]) expect(call.hresult.name).toBe('STG_E_FILENOTFOUND');
  expect([caller.proxy, callee.proxy]).toEqual([true, undefined]);
  expect(callee.object).not.toBe(caller.object);
  expect(callee.duration).toBeLessThan(caller.duration);
  return { caller, callee };
}

const byEntry = (calls) => calls.toSorted((a, b) => a.time - a.duration - (b.time - b.duration));

describeEachArch('a proxy', (arch) => {
  describe.each(ABIS)('in the %s ABI', (abi) => {
    const program = () => fixture('safety/proxies.exe', arch, abi);
    const scenario = scenariosOf(program, ['--follow-children']);

    scenario('apartment', 'a call shows on both threads, marked on one', ({ calls }) => {
      const { caller, callee } = sides(byEntry(calls), 0);
      expect(callee.pid).toBe(caller.pid);
      expect(callee.thread).not.toBe(caller.thread);
    });
    scenario('local-server', 'a call shows in both processes, marked in one', ({ calls }) => {
      const { caller, callee } = sides(byEntry(calls), 1);
      expect(callee.pid).not.toBe(caller.pid);
    });
  });
});
