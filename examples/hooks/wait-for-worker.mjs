// Keeps Node alive until a native worker thread lets go of the process.
//   node wait-for-worker.mjs PATH-TO-worker.dll
import { LifetimeToken } from 'comtrace';

const addon = { exports: {} };
process.dlopen(addon, process.argv[2]);
const { setInstanceExplorer, startWork } = addon.exports;

const token = new LifetimeToken();
token.on('change', ({ type, count }) => console.log(`${type}: the count is ${count}`));

setInstanceExplorer(token.pointer);
startWork();
setInstanceExplorer(0n);
token.release();

await token.released;
console.log('nothing holds the process now');
