import { pathToFileURL } from 'node:url';
import type { Browser } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { launchChromium } from './chromium.js';

/** Gives a function that opens a file. A test fails if its page errs or asks for anything else. */
export function useBrowser() {
  let browser: Browser;
  const complaints = [];
  beforeAll(async () => {
    browser = await launchChromium();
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
