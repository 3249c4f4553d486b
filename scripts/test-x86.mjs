// Runs the [x86] tests alone, already built, on an emulated machine. It fails rather than skip them.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { main, node, root, run } from './lib/shell.mjs';

function filesWithX86Tests() {
  const tests = readdirSync(join(root, 'test'), { recursive: true })
    .filter((file) => file.endsWith('.test.ts'))
    .map((file) => join('test', file));
  const wanted = /describeEachArch\(|describeArch\(\s*'x86'/;
  return tests.filter((file) => wanted.test(readFileSync(join(root, file), 'utf8')));
}

await main(async (files) => {
  await run('wineserver', ['-p'], { stdio: 'ignore' }).catch(() => {});
  const env = {
    ...process.env,
    NO_COLOR: '1',
    COMTRACE_TEST_BUILT: '1',
    COMTRACE_TEST_X86: 'yes',
    COMTRACE_TEST_SLOWNESS: '5',
    COMTRACE_PATIENCE_MS: '60000',
  };
  const options = ['--hideSkippedTests', '--no-isolate', '--pool=threads', '-t', '\\[x86\\]'];
  const chosen = files.length > 0 ? files : filesWithX86Tests();
  await node(['node_modules/vitest/vitest.mjs', 'run', ...options, ...chosen], { env });
});
