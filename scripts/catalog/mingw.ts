import { spawnSync } from 'node:child_process';

export const MINGW_INCLUDE = '/usr/share/mingw-w64/include';

/** Runs MinGW's compiler on `source`, given on standard input. */
export function compile(source: string, args: string[], processor = 'x86_64') {
  const run = spawnSync(`${processor}-w64-mingw32-gcc-posix`, [...args, '-w', '-'], {
    input: source,
    encoding: 'latin1',
    maxBuffer: 1 << 28,
    env: { ...process.env, LC_ALL: 'C' },
  });
  if (run.error) throw run.error;
  return run;
}
