// What package.json's scripts do. Each task installs what it needs and builds it first.
import { resolve } from 'node:path';
import { restoreOwnBuild, withInstalled } from './lib/installed-package.mjs';
import { isInside } from './lib/paths.mjs';
import { withFixedHeap } from './lib/programs.mjs';
import { setUp } from './lib/setup.mjs';
import { main, node, root, run } from './lib/shell.mjs';

const build = (...args) => node(['scripts/build.mjs', ...args]);
const withTypeScript = (script, args) => node(['--import', 'tsx', script, ...args]);
const vitest = (args, env) =>
  run(...withFixedHeap(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', ...args]), {
    env: { ...process.env, COMTRACE_TEST_BUILT: '1', ...env },
  });

/** npm would link its temporary clone in place of the package, and then delete the clone. */
function refuseGlobalGitInstall(env) {
  const isGlobal = env.npm_config_global === 'true' || env.npm_config_location === 'global';
  if (!env._PACOTE_NO_PREPARE_ || !isGlobal || env.npm_config_install_links === 'true') return;
  throw new Error(
    'npm cannot install comtrace globally from a git URL. Run `npm pack URL`, ' +
      'and then `npm install --global` with the tarball that it makes.',
  );
}

const TASKS = {
  async setup() {
    await setUp('product', 'wine', 'wine32', 'fixtures', 'test', 'lint');
  },

  async build(args) {
    await setUp('product', 'fixtures');
    await build(...args);
  },

  async demo() {
    await setUp('product', 'wine');
    console.error('Building');
    await build('--x64', 'agent', 'addon', 'dist', 'examples/nested-stream');
    const example = 'build/fixtures/examples/nested-stream/x64-gnu/nested-stream.exe';
    const script = ['cscript', '//nologo', 'examples\\order.js'];
    for (const command of [[example], script]) {
      await node(['dist/cli.cjs', 'run', '--brief', '--', ...command]);
    }
  },

  async test(args) {
    await setUp('product', 'wine', 'wine32', 'fixtures', 'test');
    console.error('Building');
    await build();
    await vitest(args);
  },

  async 'test:package'(args) {
    await setUp('product', 'wine', 'fixtures');
    await build('--x64', 'dist', 'smoke');
    await vitest(['--config', 'test/package/vitest.config.ts', ...args]);
  },

  // It builds nothing: build/fixtures may come from another machine too.
  async 'test:installed'([tarball, ...args]) {
    if (!tarball) throw new Error('usage: npm run test:installed -- TARBALL [TESTS...]');
    await setUp('wine', 'wine32', 'test');
    await withInstalled(resolve(process.env.INIT_CWD ?? '', tarball), (installed) =>
      vitest(args, { COMTRACE_TEST_INSTALLED: installed }),
    );
  },

  async lint(args) {
    await setUp('product', 'fixtures', 'lint');
    await node(['scripts/lint.mjs', ...args]);
  },

  async bench(args) {
    await setUp('product', 'wine', 'fixtures', 'bench');
    await build('--x64', 'product', 'bench/calls', 'bench/hooks');
    await withTypeScript('bench/run.mjs', args);
  },

  async soak(args) {
    await setUp('product', 'wine', 'wine32', 'fixtures');
    await build('product', 'soak', 'smoke');
    await withTypeScript('test/soak/run.ts', args);
  },

  // npm runs this before it packs, when it installs from a git URL, and after `npm install` in a
  // checkout. Only the last needs no build.
  async prepare() {
    refuseGlobalGitInstall(process.env);
    const startedHere = isInside(root, process.env.INIT_CWD ?? root);
    if (startedHere && ['install', 'ci'].includes(process.env.npm_command)) return;
    await setUp('product');
    await build('product');
  },
};

await main(([task, ...args]) => {
  restoreOwnBuild();
  return TASKS[task](args);
});
