export { attach } from './attach.js';
export type { Coverage } from './known-tables.js';
export { launch } from './launch.js';
export type { AttachOptions, LaunchOptions, StandardStream, TracerOptions } from './options.js';
export { listProcesses, type ProcessInfo } from './processes.js';
export { type InterfacePointer, type SelfTracer, type TracedInstance, traceSelf } from './self.js';
export type { Tracer, TracerEvents } from './tracer.js';
