/** The ways in which a hook fails, in words. */
import { inspect } from 'node:util';
import type { HookAction } from './actions.js';
import { HookChangeError } from './image.js';

export interface Problem {
  code: string;
  /** Follows the hook's name in a sentence. */
  what: string;
}

export const CANNOT_WAIT: Problem = {
  code: 'HOOK_CANNOT_WAIT',
  what: "is async, but a call on Node's own thread cannot wait for a promise",
};
export const TOO_LATE: Problem = {
  code: 'HOOK_TOO_LATE',
  what: 'made a change after it had finished',
};

export function timedOut({ timeout }: HookAction): Problem {
  return { code: 'HOOK_TIMEOUT', what: `passed its time limit of ${timeout} ms` };
}

/** The first frame that is the user's own. */
export function placeOf({ stack = '' }: Error): string {
  const ours =
    /node:|node_modules|[\\/]dist[\\/][^\\/]+\.cjs|[\\/]src[\\/](?:tracer|hresult)[\\/]|<anonymous>\)$/;
  const frame = stack
    .split('\n')
    .find((line) => /^\s+at .*:\d+:\d+\)?$/.test(line) && !ours.test(line));
  return frame ? ` (${frame.trim().replace(/^at .*\((.*)\)$/, 'at $1')})` : '';
}

export function thrown(error: unknown): Problem {
  if (error instanceof HookChangeError) {
    const what = `made a change that is refused: ${error.message}${placeOf(error)}`;
    return { code: 'HOOK_BAD_CHANGE', what };
  }
  const shown =
    error instanceof Error ? `${error.name}: ${error.message}${placeOf(error)}` : inspect(error);
  return { code: 'HOOK_THREW', what: `threw ${shown}` };
}
