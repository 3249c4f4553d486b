import { join } from 'node:path';
import { comtrace, type Options, scratch, slowness } from './processes.js';
import { traceInResident } from './resident-tracer.js';

export function jsonLines(text: string) {
  return text
    .split('\n')
    .filter((line) => line !== '')
    .map((line) => JSON.parse(line));
}

/** The events of a saved trace, as the command's JSON gives them. */
export async function eventsOf(file: string) {
  const shown = await comtrace(['show', file, '--format', 'json']);
  if (shown.status !== 0) throw new Error(`show ended with ${shown.status}: ${shown.stderr}`);
  return jsonLines(shown.stdout);
}

/** Runs `comtrace run FLAGS -o FILE -- PROGRAM ARGS`, and reads the file back. */
export async function trace(
  program: string,
  args: string[] = [],
  { flags = [], ...options }: Options & { flags?: string[] } = {},
) {
  const file = join(scratch(), 'run.comtrace');
  const quick = slowness > 1 && (await traceInResident(file, program, args, { flags, ...options }));
  if (quick) return quick;
  const result = await comtrace(['run', ...flags, '-o', file, '--', program, ...args], options);
  const events = await eventsOf(file).catch((cause) => {
    throw new Error(`run ended with ${result.status}: ${result.stderr}\n${cause.message}`);
  });
  return { ...result, file, events };
}
