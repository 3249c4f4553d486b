import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ComtraceError } from '../../errors.js';
import { exclusively } from './exclusive.js';
import type { Wine } from './installation.js';

const READY = '.comtrace-ready';
const LINGER_SECONDS = 30;

async function statusOf(wine: Wine, program: string, args: string[]): Promise<number | null> {
  // Wine's services outlive the command, and would keep a pipe of ours open.
  const child = spawn(program, args, { env: wine.env, stdio: 'ignore', detached: true });
  const [status] = (await once(child, 'exit')) as [number | null];
  return status;
}

async function must(wine: Wine, ...args: string[]): Promise<void> {
  if ((await statusOf(wine, wine.loader, args)) === 0) return;
  throw new ComtraceError(
    'ERR_WINE_PREFIX',
    `cannot prepare the Wine prefix ${wine.prefix}: "${wine.loader} ${args.join(' ')}" failed`,
  );
}

async function setUp(wine: Wine): Promise<void> {
  const isNew = !existsSync(join(wine.prefix, 'system.reg'));
  await statusOf(wine, wine.server, [`-p${LINGER_SECONDS}`]);
  if (isNew) await must(wine, 'wineboot', '-i');
  // Node refuses Windows 7, which is Wine 8's default. In a prefix that the user made, the change
  // is for Node alone.
  if (isNew) await must(wine, 'winecfg', '-v', 'win10');
  const set = (key: string, name: string, value: string) =>
    must(wine, 'reg', 'add', `HKCU\\Software\\Wine\\${key}`, '/v', name, '/d', value, '/f');
  if (!isNew) await set('AppDefaults\\node.exe', 'Version', 'win10');
  // An apartment needs a window, and a window needs some driver.
  if (isNew && !wine.env.DISPLAY && !wine.env.WAYLAND_DISPLAY) {
    await set('Drivers', 'Graphics', 'null');
    await statusOf(wine, wine.server, ['-k']);
    await statusOf(wine, wine.server, ['-w']);
  }
  writeFileSync(join(wine.prefix, READY), '');
}

export function isPrepared(wine: Wine): boolean {
  return existsSync(join(wine.prefix, READY));
}

/** Makes the prefix if there is none, and lets Windows Node start in it. */
export async function preparePrefix(wine: Wine, announce: (text: string) => void): Promise<void> {
  if (isPrepared(wine)) return;
  await exclusively(join(wine.prefix, '.comtrace-lock'), async () => {
    if (isPrepared(wine)) return;
    if (!existsSync(join(wine.prefix, 'system.reg'))) {
      announce(`making the Wine prefix ${wine.prefix}`);
    }
    await setUp(wine);
  });
}

/**
 * Starts Wine's server and services unless they are up, and has them stay for a while. Otherwise
 * each command would wait for them to start, and they would inherit its pipes and hold them open.
 */
export async function startServer(wine: Wine, lingerSeconds = LINGER_SECONDS): Promise<void> {
  const started = (await statusOf(wine, wine.server, [`-p${lingerSeconds}`])) === 0;
  if (started) await statusOf(wine, wine.loader, ['cmd', '/c', 'exit']);
}
