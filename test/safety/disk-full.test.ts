import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findWine } from '../../src/cli/wine/installation.js';
import { windowsNodePath } from '../../src/cli/wine/windows-node.js';
import {
  comtrace,
  fixture,
  jsonLines,
  onWindows,
  packagePath,
  Running,
  scratch,
} from '../support/index.js';

const LIMIT = 256 * 1024;

// No disk can be filled without privilege. A limit on the size of files makes a write fail part of
// the way through in the same manner, and /dev/full refuses every write for want of space.
test.skipIf(onWindows)(
  'a trace that cannot grow ends with a message, readable, and the target goes on',
  async () => {
    const file = join(scratch(), 'full.comtrace');
    // Node for Linux would undo the trap for its child, so this starts Node for Windows itself.
    const node = [findWine().loader, windowsNodePath()];
    const command = [...node, packagePath('dist', 'cli.cjs'), 'run', '-o', file, '--'];
    const target = [fixture('safety/trouble.exe'), 'calls', '2000000'];
    const limited = ['bash', '-c', `trap '' XFSZ; ulimit -f ${LIMIT / 1024}; exec "$@"`, 'bash'];
    const { status, stdout, stderr } = await new Running([
      ...limited,
      ...command,
      ...target,
    ]).finish();
    expect(stdout).toBe('2000000 of 2000000 right\nfinished\n');
    expect(stderr).toMatch(/full\.comtrace/);
    expect(status).not.toBe(0);
    expect(statSync(file).size).toBeLessThanOrEqual(LIMIT);

    const stats = await comtrace(['stats', file, '--format', 'json']);
    expect(Math.max(...jsonLines(stats.stdout).map((row) => row.calls ?? 0))).toBeGreaterThan(1000);
    expect(stats.stdout + stats.stderr).toMatch(/warning/);
  },
);

test.skipIf(onWindows)('a disk with no room at all is named as full', async () => {
  const run = ['run', '-o', '/dev/full', '--', fixture('safety/trouble.exe'), 'calls', '10'];
  const { status, stderr } = await comtrace(run);
  expect(stderr).toMatch(/disk is full|no space/i);
  expect(status).not.toBe(0);
});
