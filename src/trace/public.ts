export type * from './events.js';
export { type OpenTraceOptions, openTrace, type Trace } from './open-trace.js';
