import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Arch,
  fixture,
  packagePath,
  runScript,
  scratch,
  windowsPath,
} from '../../support/index.js';

export const IDL = packagePath('test', 'fixtures', 'hooks', 'subject.idl');
export const subject = (arch: Arch = 'x64') => fixture('hooks/subject.exe', arch);

export function fileWith(name: string, content: string | Buffer, folder = scratch()) {
  const path = join(folder, name);
  writeFileSync(path, content);
  return path;
}

/** The start of a script: `start(...args)` launches the subject, and warnings are printed. */
export function prelude(arch: Arch = 'x64') {
  return `
    import { attach, launch, LifetimeToken, traceSelf } from 'comtrace';
    import { setTimeout as sleep } from 'node:timers/promises';
    const types = [${JSON.stringify(windowsPath(IDL))}];
    const program = ${JSON.stringify(windowsPath(subject(arch)))};
    const watch = (tracer) => tracer.on('warning', (w) => console.log(w.code, w.message));
    const start = async (...args) => watch(await launch(program, args, { types }));
  `;
}

export async function linesOf(body: string, arch: Arch = 'x64') {
  const { status, stdout, stderr } = await runScript(prelude(arch) + body);
  if (status !== 0) throw new Error(`the script ended with ${status}:\n${stdout}\n${stderr}`);
  return stdout.trimEnd().split('\n');
}
