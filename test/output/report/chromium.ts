import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const QUIET = ['--disable-background-networking', '--disable-component-update', '--disable-quic'];

function whereBrowserIs() {
  const executablePath =
    process.env.CHROMIUM ??
    (process.env.PATH ?? '')
      .split(delimiter)
      .flatMap((folder) => ['chromium', 'google-chrome'].map((name) => join(folder, name)))
      .find((path) => existsSync(path));
  if (executablePath) return { executablePath };
  if (process.platform === 'win32') return { channel: 'msedge' };
  throw new Error('these tests need Chromium: put it on PATH, or name it in CHROMIUM');
}

export const launchChromium = () => chromium.launch({ ...whereBrowserIs(), args: QUIET });
