import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';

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

/** Gives a function that opens a file. A test fails if its page errs or asks for anything else. */
export function useBrowser() {
  let browser: Browser;
  const complaints = [];
  beforeAll(async () => {
    browser = await chromium.launch({ ...whereBrowserIs(), args: QUIET });
  });
  afterAll(() => browser?.close());
  afterEach(async () => {
    for (const context of browser.contexts()) await context.close();
    expect(complaints.splice(0)).toEqual([]);
  });

  return async (file, { fragment = '', ...options } = {}) => {
    const page = await browser.newPage({ viewport: { width: 1400, height: 800 }, ...options });
    const url = pathToFileURL(file).href;
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('console', (message) => complaints.push(message.text()));
    page.on(
      'request',
      (request) => request.url().startsWith(url) || complaints.push(request.url()),
    );
    await page.goto(url + fragment);
    await page.getByRole('tablist').waitFor();
    return page;
  };
}
