// What the report's page costs at ten thousand calls and at a million: node --import tsx bench/report.mjs
// Times are the page's main thread's own processor time, which other load on the machine barely moves.
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { launchChromium } from '../test/output/report/chromium.ts';
import { comtrace, scratch } from '../test/support/processes.ts';

const SIZES = [10_000, 1_000_000];
const ROUNDS = 30;
const SEARCH_DELAY_MS = 300;

const JOB = `
var stock = new ActiveXObject('Scripting.Dictionary');
for (var count = WScript.Arguments(0) / 2, i = 0; i < count; i++) {
  stock.Add('item ' + i, i);
  stock.Remove('item ' + i);
}`;

async function makeReport(calls) {
  const cwd = scratch();
  writeFileSync(join(cwd, 'job.js'), JOB);
  const only = ['Add', 'Remove'].flatMap((member) => [
    '--include',
    `Scripting.Dictionary::${member}`,
  ]);
  for (const args of [
    ['run', ...only, '-o', 'job.comtrace', '--', 'cscript', '//nologo', 'job.js', `${calls}`],
    ['report', 'job.comtrace'],
  ]) {
    const { status, stderr } = await comtrace(args, { cwd, timeout: 600_000 });
    if (status !== 0) throw new Error(stderr);
  }
  return join(cwd, 'job.html');
}

async function measure(browser, file) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 860 } });
  const session = await page.context().newCDPSession(page);
  await session.send('Performance.enable', { timeDomain: 'threadTicks' });
  const busyTime = async () => {
    await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => setTimeout(done))));
    const { metrics } = await session.send('Performance.getMetrics');
    return metrics.find(({ name }) => name === 'ThreadTime').value * 1000;
  };
  const median = async (step) => {
    const times = [];
    for (let round = 0; round < ROUNDS; round++) {
      const before = await busyTime();
      await step(round);
      times.push((await busyTime()) - before);
    }
    return times.sort((a, b) => a - b)[ROUNDS >> 1];
  };

  await page.goto(pathToFileURL(file).href);
  await page.getByRole('tablist').waitFor({ timeout: 600_000 });
  const results = { 'open the page, ms': await busyTime() };
  results['page down in the tree, ms'] = await median(() => page.keyboard.press('PageDown'));
  await page.mouse.move(400, 600);
  results['scroll the tree, ms'] = await median(() => page.mouse.wheel(0, 100));
  await page.keyboard.press('t');
  results['zoom the timeline, ms'] = await median((round) =>
    page.keyboard.press('++++----'[round % 8]),
  );
  await page.getByRole('searchbox').fill('item 12');
  results['a search, ms'] = await median(async (round) => {
    await page.keyboard.press(round % 2 ? 'Backspace' : '3');
    await page.waitForTimeout(SEARCH_DELAY_MS);
  });
  results['file, MB'] = statSync(file).size / 1e6;
  results['calls in the page'] = Number.parseInt(
    (await page.locator('.totals b').first().textContent()).replaceAll(',', ''),
    10,
  );
  await page.close();
  return results;
}

const files = [];
for (const calls of SIZES) files.push(await makeReport(calls));
const browser = await launchChromium();
const [small, large] = [await measure(browser, files[0]), await measure(browser, files[1])];
await browser.close();
const rounded = (value) => Number(value.toFixed(1));
console.table(
  Object.fromEntries(
    Object.keys(small).map((name) => [
      name,
      {
        small: rounded(small[name]),
        large: rounded(large[name]),
        ratio: rounded(large[name] / small[name]),
      },
    ]),
  ),
);
