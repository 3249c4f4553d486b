import { closeSync, lstatSync, openSync, readSync } from 'node:fs';
import { delimiter, extname, join, resolve } from 'node:path';
import { ComtraceError } from '../errors.js';

const PROGRAM_EXTENSIONS = ['.com', '.exe'];
const BATCH_EXTENSIONS = ['.bat', '.cmd'];

function isFile(path: string): boolean {
  try {
    return !lstatSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** A file that cannot be read is left for Windows to judge. */
function isNoProgram(path: string): boolean {
  const magic = Buffer.alloc(2);
  let file: number | undefined;
  try {
    file = openSync(path, 'r');
    readSync(file, magic);
    return magic.toString('latin1') !== 'MZ';
  } catch {
    return false;
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

function foldersToSearch(searchPath: string): string[] {
  const windows = process.env.SystemRoot;
  const listed = searchPath.split(delimiter).map((folder) => folder.replaceAll('"', ''));
  return [
    ...(process.env.NoDefaultCurrentDirectoryInExePath === undefined ? ['.'] : []),
    ...listed.filter((folder) => folder !== ''),
    ...(windows ? [join(windows, 'System32'), windows] : []),
  ];
}

function whyNotAProgram(path: string): string {
  const extension = extname(path).toLowerCase();
  if (BATCH_EXTENSIONS.includes(extension)) {
    return 'is a batch file; trace "cmd /c" with it, and follow children';
  }
  return ['.js', '.vbs', '.wsf'].includes(extension)
    ? 'is a script; trace cscript with it as the argument'
    : 'is not a Windows program';
}

/** Searches as the command prompt does: the working folder, then PATH. */
export function findProgram(program: string, cwd: string, searchPath: string): string {
  const hasFolder = /[\\/:]/.test(program);
  const suffixed = PROGRAM_EXTENSIONS.map((extension) => program + extension);
  const names = extname(program) === '' ? [...suffixed, program] : [program, ...suffixed];
  names.push(...BATCH_EXTENSIONS.map((extension) => program + extension));

  let unfit: string | undefined;
  for (const folder of hasFolder ? ['.'] : foldersToSearch(searchPath)) {
    for (const name of names) {
      const path = resolve(cwd, folder, name);
      if (!isFile(path)) continue;
      if (!isNoProgram(path)) return path;
      unfit ??= path;
    }
  }
  if (unfit) throw new ComtraceError('ERR_NOT_A_PROGRAM', `${unfit} ${whyNotAProgram(unfit)}`);
  throw new ComtraceError(
    'ERR_PROGRAM_NOT_FOUND',
    `cannot find the program ${program}${hasFolder ? '' : ' in the working folder or on PATH'}`,
  );
}
