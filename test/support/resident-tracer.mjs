// Runs in Node for Windows. Each line of its input is a number and the file of a job to trace.
import { closeSync, openSync, readFileSync, readSync, writeFileSync } from 'node:fs';
import { launch, openTrace } from 'comtrace';

async function run({ program, args, options, env, stdout, stderr }) {
  const files = [stdout, stderr].map((file) => openSync(file, 'w'));
  const settings = { ...options, env: { ...process.env, ...env }, stdio: ['ignore', ...files] };
  const { exitCode } = await (await launch(program, args, settings)).wait();
  for (const file of files) closeSync(file);
  const events = [];
  for await (const event of openTrace(options.output)) events.push(event);
  return { status: exitCode & 0xff, events };
}

const line = Buffer.alloc(4096);
function nextLine() {
  try {
    return line.toString('utf8', 0, readSync(0, line)).trim();
  } catch {
    // Windows reports the end of a pipe as an error.
    return '';
  }
}

for (let text = nextLine(); text !== ''; text = nextLine()) {
  const [number, file] = JSON.parse(text);
  const job = JSON.parse(readFileSync(file, 'utf8'));
  const result = await run(job).catch((error) => ({ error: error.stack }));
  const asJson = (_, value) => (typeof value === 'bigint' ? `${value}` : value);
  writeFileSync(file, JSON.stringify(result, asJson));
  console.log(`done ${number}.`);
}
