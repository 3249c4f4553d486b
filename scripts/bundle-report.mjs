// Bundles the report's page into dist/report/. `comtrace report` puts both files in each report.
import { join } from 'node:path';
import { build } from 'esbuild';
import { root, writeIfChanged } from './lib/shell.mjs';

const page = join(root, 'src/output/report/page');
const { outputFiles } = await build({
  entryPoints: [
    { in: join(page, 'main.tsx'), out: 'page' },
    { in: join(page, 'style.css'), out: 'page' },
  ],
  outdir: join(root, 'dist/report'),
  tsconfig: join(page, 'tsconfig.json'),
  bundle: true,
  minify: true,
  format: 'iife',
  target: 'es2022',
  banner: { js: '/*! Includes Preact, © Jason Miller, under the MIT licence. */' },
  logLevel: 'warning',
  write: false,
});
for (const { path, text } of outputFiles) writeIfChanged(path, text);
