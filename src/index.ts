export * from './analysis/public.js';
export { ComtraceError, UsageError } from './errors.js';
export * from './hresult/public.js';
export * from './trace/public.js';
export * from './tracer/hooks/public.js';
export * from './tracer/public.js';
