import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ComtraceError } from '../../errors.js';
import { exclusively } from './exclusive.js';
import type { Wine } from './installation.js';

const READY = '.comtrace-ready';
/** Marks a prefix as of our making until it is ready, in case the work is interrupted. */
const BEGUN = '.comtrace-begun';
const LINGER_SECONDS = 30;

async function statusOf(wine: Wine, program: string, args: string[]): Promise<number | null> {
  // Wine's services outlive the command, and would keep a pipe of ours open.
  const child = spawn(program, args, { env: wine.env, stdio: 'ignore', detached: true });
  const [status] = (await once(child, 'exit')) as [number | null];
  return status;
}

async function must(wine: Wine, ...args: string[]): Promise<void> {
  if ((await statusOf(wine, wine.loader, args)) === 0) return;
  throw new Error(`"${wine.loader} ${args.join(' ')}" failed`);
}

function setValue(wine: Wine, key: string, name: string, value: string): Promise<void> {
  return must(wine, 'reg', 'add', `HKCU\\Software\\Wine\\${key}`, '/v', name, '/d', value, '/f');
}

async function make(wine: Wine): Promise<void> {
  await must(wine, 'wineboot', '-i');
  await must(wine, 'winecfg', '-v', 'win10');
  if (wine.env.DISPLAY || wine.env.WAYLAND_DISPLAY) return;
  // An apartment needs a window, and a window needs some driver, which is chosen at start-up.
  await setValue(wine, 'Drivers', 'Graphics', 'null');
  await statusOf(wine, wine.server, ['-k']);
  await statusOf(wine, wine.server, ['-w']);
}

/** Makes the prefix if there is none, and lets Windows Node start in it. */
export async function preparePrefix(wine: Wine, announce: (text: string) => void): Promise<void> {
  const [ready, begun] = [join(wine.prefix, READY), join(wine.prefix, BEGUN)];
  if (existsSync(ready)) return;
  const prepare = async () => {
    if (existsSync(ready)) return;
    if (!existsSync(join(wine.prefix, 'drive_c'))) writeFileSync(begun, '');
    await statusOf(wine, wine.server, [`-p${LINGER_SECONDS}`]);
    if (existsSync(begun)) {
      announce(`making the Wine prefix ${wine.prefix}`);
      await make(wine);
    } else {
      // Node refuses Windows 7, Wine 8's default. The user's other programs are left with it.
      await setValue(wine, 'AppDefaults\\node.exe', 'Version', 'win10');
    }
    writeFileSync(ready, '');
    rmSync(begun, { force: true });
  };
  await exclusively(join(wine.prefix, '.comtrace-lock'), prepare).catch((cause: Error) => {
    const message = `cannot prepare the Wine prefix ${wine.prefix}: ${cause.message}`;
    throw new ComtraceError('ERR_WINE_PREFIX', message, { cause });
  });
}

/**
 * Starts Wine's server and services unless they are up, and has them stay for a while. Otherwise
 * each command would wait for them to start, and they would inherit its pipes and hold them open.
 */
export async function startServer(wine: Wine): Promise<void> {
  const started = (await statusOf(wine, wine.server, [`-p${LINGER_SECONDS}`])) === 0;
  if (started) await statusOf(wine, wine.loader, ['cmd', '/c', 'exit']);
}
