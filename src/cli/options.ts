import { InvalidArgumentError, Option } from 'commander';

export type { Format } from './terminal.js';

const MILLISECONDS_IN: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
/** Node's timers fire at once when asked to wait longer. */
const LONGEST_DURATION_MS = 2 ** 31 - 1;

export function formatOption(): Option {
  return new Option('--format <format>', 'text, or JSON with one object a line')
    .choices(['text', 'json'])
    .default('text');
}

/** An option that may be given many times. Its value is a list, or undefined. */
export function repeatedOption(flags: string, description: string): Option {
  return new Option(flags, description).argParser((value, earlier: string[] | undefined) => [
    ...(earlier ?? []),
    value,
  ]);
}

/** Reads `0`, `250ms`, `3s`, `1.5m` or `2h` as milliseconds. A bare number is seconds. */
export function parseTime(text: string): number {
  const [, number, unit = 's'] = /^(\d+(?:\.\d+)?|\.\d+)\s*(ms|s|m|h)?$/i.exec(text.trim()) ?? [];
  const milliseconds = Number(number) * (MILLISECONDS_IN[unit.toLowerCase()] ?? Number.NaN);
  if (!(milliseconds >= 0)) throw new InvalidArgumentError('Give a time such as 500ms, 3s or 2m.');
  return milliseconds;
}

export function parseDuration(text: string): number {
  const milliseconds = parseTime(text);
  if (milliseconds === 0 || milliseconds > LONGEST_DURATION_MS) {
    throw new InvalidArgumentError('Give a time above 0 and up to 596h.');
  }
  return milliseconds;
}

export function parseCount(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

/** Text for `addHelpText('after', …)`, from pairs of a command and what it does. */
export function examples(...pairs: [command: string, purpose: string][]): string {
  const entries = pairs.map(([command, purpose]) => `  # ${purpose}\n  ${command}`);
  return `\nExamples:\n${entries.join('\n\n')}`;
}
