import { ComtraceError, UsageError } from '../errors.js';

/** `run` otherwise exits with its target's status, so a failure takes the numbers that env does. */
export const ExitStatus = {
  findings: 1,
  misuse: 2,
  failure: 125,
  programNotFound: 127,
} as const;

export function exitStatusOf(error: unknown): number {
  if (error instanceof ComtraceError && error.code === 'ERR_PROGRAM_NOT_FOUND') {
    return ExitStatus.programNotFound;
  }
  return error instanceof UsageError ? ExitStatus.misuse : ExitStatus.failure;
}
