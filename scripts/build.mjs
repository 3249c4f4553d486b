// node scripts/build.mjs [--x64] [--x86] [PART...]
//
// A part is agent, addon, helper, dist, types, product (those five), fixtures, or the folder of some
// fixtures, such as smoke or examples/nested-stream. With no part it builds everything for both
// processors; with some, for x64 unless told otherwise.
import { bundleCode, emitDeclarations } from './lib/bundle.mjs';
import { buildNative } from './lib/native.mjs';
import { main } from './lib/shell.mjs';

const NATIVE = ['agent', 'addon', 'helper'];
const SCRIPTS = { dist: bundleCode, types: emitDeclarations };

function targetOf(part) {
  if (part === 'fixtures' || NATIVE.includes(part)) return part;
  return `fixtures-${part.replace(/^test\/fixtures\/|\/$/g, '').replaceAll('/', '-')}`;
}

await main(async (args) => {
  const named = args.filter((arg) => !arg.startsWith('--'));
  const parts = (named.length > 0 ? named : ['product', 'fixtures']).flatMap((part) =>
    part === 'product' ? [...NATIVE, ...Object.keys(SCRIPTS)] : part,
  );
  const chosen = ['x64', 'x86'].filter((arch) => args.includes(`--${arch}`));
  const usual = named.length === 0 || named.includes('product') ? ['x64', 'x86'] : ['x64'];
  const targets = parts.filter((part) => !(part in SCRIPTS)).map(targetOf);

  for (const part of parts) await SCRIPTS[part]?.();
  if (targets.length === 0) return;
  for (const arch of chosen.length > 0 ? chosen : usual) await buildNative(arch, targets);
});
