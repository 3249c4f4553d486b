import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { hookDeclarations } from '../../../src/tracer/hooks/declarations.js';
import { loadSignatures } from '../../../src/types/signatures.js';
import { packagePath, scratch } from '../../support/index.js';
import { fileWith, IDL } from './support.js';

const USES = `
import type { Tracer } from 'comtrace';
export default (tracer: Tracer) => {
  tracer.before('IStream::Write', (call) => { call.args.cb = call.args.pv.byteLength; });
  tracer.after('ISubject::Many', ({ out }) => { out.fetched = out.items[0].size; });
  tracer.after('ISubject::QueryInterface', ({ args }) => args.riid.length);
  tracer.around('Some.Class::Member', async (call, proceed) => { call.args[0] = 'a'; await proceed(); });
  tracer.before('IStream::Write', (call) => { call.args.cb = 'many'; });
  tracer.before('ISubject::Ping', (call) => call.args.tab);
};`;

test('hook arguments are typed, for shipped interfaces and for declared ones', async () => {
  const folder = scratch();
  const signatures = await loadSignatures({ files: [IDL] });
  const declared = ['ISubject', 'IXMLDOMNode', 'IDispatch'].map((name) =>
    signatures.interfaceByName(name),
  );
  const files = [
    fileWith('declared.d.ts', hookDeclarations(declared), folder),
    fileWith('uses.ts', USES, folder),
    ...['refuse-run.ts', 'validate-arguments.ts'].map((name) =>
      packagePath('examples', 'hooks', name),
    ),
  ];
  const program = ts.createProgram(files, {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: ['node'],
    paths: { comtrace: [packagePath('src', 'index.ts')] },
  });
  const errors = files
    .flatMap((file) => program.getSemanticDiagnostics(program.getSourceFile(file)))
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' '));
  expect(errors).toEqual([
    "Type 'string' is not assignable to type 'number'.",
    expect.stringContaining("Property 'tab' does not exist"),
  ]);
});

test('the shipped declarations are those of the catalog', () => {
  const script = join(packagePath('scripts'), 'generate-hook-types.ts');
  expect(() =>
    execFileSync(process.execPath, ['--import', 'tsx', script, '--check']),
  ).not.toThrow();
});
