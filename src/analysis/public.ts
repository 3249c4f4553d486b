export type { CheckOptions } from './check/checker.js';
export type { FindErrorsOptions } from './errors.js';
export {
  assertNoLeaks,
  checkRules,
  findErrors,
  findLeaks,
  LeakError,
  type LeakMark,
  type LeakOptions,
  type LeakWatcher,
  type TraceSource,
  watchLeaks,
} from './library.js';
export type * from './results.js';
