import { ExitStatus } from '../exit-status.js';
import { type Format, printable, stdout } from '../terminal.js';
import { wasLaunchedFromLinux } from '../wine/launcher.js';
import { runUnderWine } from '../wine/run.js';
import type { Finding } from './finding.js';
import { packageChecks, wineChecks } from './host-checks.js';
import { windowsChecks } from './windows-checks.js';

function print(finding: Finding): void {
  const { green, yellow, red, dim } = stdout.colors;
  const paint = { ok: green, limited: yellow, missing: red }[finding.status];
  const heading = `${paint(finding.status.padEnd(8))} ${finding.check.padEnd(13)}`;
  stdout.line(`${heading} ${printable(finding.detail)}`);
  if (finding.remedy) stdout.line(`${' '.repeat(23)}${dim('to do:')} ${finding.remedy}`);
}

/** Prints each finding as it is made, and gives the exit status. */
export async function doctor(format: Format): Promise<number> {
  const onWindows = process.platform === 'win32';
  const groups = [
    ...(wasLaunchedFromLinux() ? [] : [packageChecks]),
    onWindows ? windowsChecks : wineChecks,
  ];
  let healthy = true;
  for (const group of groups) {
    for await (const finding of group()) {
      if (format === 'json') stdout.json(finding);
      else print(finding);
      await stdout.flush();
      healthy &&= finding.status !== 'missing';
    }
  }
  if (!healthy) return ExitStatus.findings;
  return onWindows ? 0 : runUnderWine(['doctor', '--format', format]);
}
