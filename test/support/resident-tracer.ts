// On an emulated machine, starting Node takes four times as long as a trace, so one Node makes many.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Command } from 'commander';
import { addTracingOptions } from '../../src/cli/tracing/flags.js';
import { packagePath } from '../../src/package-root.js';
import { type Options, type Running, startNode, windowsPath } from './processes.js';

const HOUR = 3_600_000;
let tracer: Running | undefined;
let jobs = 0;
let lastJob: Promise<unknown> = Promise.resolve();

function perform(jobFile: string) {
  const script = windowsPath(packagePath('test', 'support', 'resident-tracer.mjs'));
  tracer ??= startNode([script], { timeout: HOUR });
  tracer.send(JSON.stringify([++jobs, windowsPath(jobFile)]));
  return tracer.waitFor(new RegExp(`done ${jobs}\\.`));
}

/** What `comtrace run FLAGS -o FILE` gives. Undefined if only the command can do the job. */
export async function traceInResident(
  file: string,
  program: string,
  args: string[],
  { flags, cwd, env, input }: Options & { flags: string[] },
) {
  const parsed = addTracingOptions(new Command()).parse(flags, { from: 'user' }).opts();
  const { format: _, hooks, fail, ...options } = parsed;
  if (hooks || fail || input !== undefined) return undefined;

  const [jobFile, ...outputs] = ['job', 'stdout', 'stderr'].map((name) =>
    join(dirname(file), name),
  );
  const [stdout, stderr] = outputs.map(windowsPath);
  Object.assign(options, { output: windowsPath(file), cwd: cwd && windowsPath(cwd) });
  const path = program.startsWith('/') ? windowsPath(program) : program;
  writeFileSync(jobFile, JSON.stringify({ program: path, args, options, env, stdout, stderr }));
  lastJob = lastJob.then(() => perform(jobFile));
  await lastJob;

  const { error, status, events } = JSON.parse(readFileSync(jobFile, 'utf8'));
  if (error) throw new Error(error);
  const [out, errors] = outputs.map((name) => readFileSync(name, 'utf8').replaceAll('\r\n', '\n'));
  return { status, stdout: out, stderr: errors, file, events };
}
