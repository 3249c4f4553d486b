import { parentPort } from 'node:worker_threads';
import { traceSelf } from 'comtrace';

const tracer = await traceSelf();
parentPort.postMessage('tracing');
for (;;) await tracer.flush();
