// Tidies the keys of a dictionary, and refuses a negative amount.
//   comtrace run --hooks validate-arguments.ts -- cscript job.vbs
import type { Tracer } from 'comtrace';

export default (tracer: Tracer) => {
  tracer.before('Scripting.Dictionary::Add', (call) => {
    const key = call.args[0];
    const amount = call.args[1];
    if (typeof amount !== 'number' || amount < 0) {
      call.return('E_INVALIDARG', `the amount of ${key} cannot be ${amount}`);
    } else if (typeof key === 'string') {
      call.args[0] = key.trim().toLowerCase();
    }
  });
};
