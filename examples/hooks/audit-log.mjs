// Appends each call on a dictionary or the shell to audit.jsonl, with its outcome.
//   comtrace run --hooks audit-log.mjs -- cscript job.vbs
import { appendFileSync } from 'node:fs';

function log(call) {
  const { pid, member, args, out, hresult } = call;
  if (member === undefined) return;
  const entry = { time: new Date(), pid, member, args, result: out.result, outcome: hresult.name };
  appendFileSync('audit.jsonl', `${JSON.stringify(entry)}\n`);
}

export default (tracer) => {
  tracer.after('Scripting.Dictionary::Invoke*', log);
  tracer.after('WScript.Shell::Invoke*', log);
};
