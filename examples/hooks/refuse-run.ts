// Stops a script from starting programs through WScript.Shell.
//   comtrace run --hooks refuse-run.ts -- cscript job.vbs
import type { HookCall, Tracer } from 'comtrace';

function refuse(call: HookCall) {
  call.return('E_ACCESSDENIED', `this script may not run "${call.args[0]}"`);
}

export default (tracer: Tracer) => {
  tracer.before('WScript.Shell::Run', refuse, { failClosed: true });
  tracer.before('WScript.Shell::Exec', refuse, { failClosed: true });
};
