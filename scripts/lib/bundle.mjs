// The library and the command are one CommonJS bundle whose modules start on first use. Every way
// in shares it, so a class is the same class to `import`, to `require` and to a hooks file.
import { chmodSync, existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { build } from 'esbuild';
import { node, root, writeIfChanged } from './shell.mjs';

const dist = join(root, 'dist');
const common = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20',
  packages: 'external',
  logLevel: 'warning',
  write: false,
};
const commonJs = {
  ...common,
  format: 'cjs',
  define: { 'import.meta.url': 'importMetaUrl' },
  banner: {
    js: `'use strict';\nconst importMetaUrl = require('node:url').pathToFileURL(__filename).href;`,
  },
};

async function bundle(name, input) {
  const { outputFiles } = await build({ ...commonJs, ...input });
  writeIfChanged(join(dist, name), outputFiles[0].text);
}

async function exportedNames() {
  const options = { entryPoints: ['src/index.ts'], format: 'esm', metafile: true };
  const { metafile } = await build({ ...common, ...options, logLevel: 'silent' });
  return Object.values(metafile.outputs)[0].exports;
}

export async function bundleCode() {
  const contents = `
    exports.library = () => require('./src/index.ts');
    exports.command = () => require('./src/cli/main.ts');`;
  await bundle('core.cjs', { stdin: { contents, resolveDir: root } });
  const names = await exportedNames();
  const entries = {
    'index.cjs': `module.exports = require('./core.cjs').library();\n`,
    'index.js': `import library from './index.cjs';\n\nexport const { ${names.join(', ')} } = library;\n`,
    'cli.cjs': `#!/usr/bin/env node\nrequire('./core.cjs').command();\n`,
  };
  for (const [name, text] of Object.entries(entries)) writeIfChanged(join(dist, name), text);
  chmodSync(join(dist, 'cli.cjs'), 0o755);

  // A file named NAME.entry.ts runs apart from the rest, as a worker or a preload does.
  for (const file of readdirSync(join(root, 'src'), { recursive: true })) {
    if (!file.endsWith('.entry.ts')) continue;
    await bundle(`${basename(file, '.entry.ts')}.cjs`, { entryPoints: [join(root, 'src', file)] });
  }
  if (existsSync(join(root, 'scripts/bundle-report.mjs')))
    await node(['scripts/bundle-report.mjs']);
}

/** The declarations are CommonJS, like the bundle, so that both kinds of module can use them. */
export async function emitDeclarations() {
  await node(['node_modules/typescript/bin/tsc', '-p', 'tsconfig.declarations.json']);
  writeIfChanged(join(dist, 'types/package.json'), '{ "type": "commonjs" }\n');
  for (const name of ['index.d.ts', 'index.d.cts']) {
    writeIfChanged(join(dist, name), `export * from './types/index.js';\n`);
  }
}
