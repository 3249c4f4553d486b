#!/usr/bin/env node
import { CommanderError } from 'commander';
import { ComtraceError } from '../errors.js';
import { ExitStatus, exitStatusOf } from './exit-status.js';
import { createProgram } from './program.js';
import { repairStandardStreams, setMessageFormat, stderr, stdout, tell } from './terminal.js';

/** Looked for before parsing, so that an error in parsing is JSON as well. */
function asksForJson(args: string[]): boolean {
  const own = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  return own.some(
    (arg, i) => arg === '--format=json' || `${arg} ${own[i + 1]}` === '--format json',
  );
}

function reportFailure(error: unknown): number {
  if (error instanceof CommanderError) {
    if (error.exitCode === 0) return 0;
    // With no command, the help has been printed and says it all.
    if (error.code !== 'commander.help') {
      tell('error', 'ERR_USAGE', error.message.replace(/^error: /, '').replaceAll('\n', ' '));
    }
    return ExitStatus.misuse;
  }
  const code = error instanceof ComtraceError ? error.code : 'ERR_UNEXPECTED';
  tell('error', code, error instanceof Error ? error.message : String(error));
  if (process.env.COMTRACE_DEBUG && error instanceof Error) stderr.line(error.stack);
  return exitStatusOf(error);
}

async function exit(): Promise<never> {
  await stdout.flush();
  if (stdout.failure) {
    tell('error', 'ERR_OUTPUT', `cannot write to standard output: ${stdout.failure.message}`);
    process.exitCode = ExitStatus.failure;
  }
  stderr.clearStatus();
  await stderr.flush();
  // A timer or a socket that a hooks file left open must not keep the command alive.
  process.exit();
}

async function main(args: string[]): Promise<void> {
  repairStandardStreams();
  setMessageFormat(asksForJson(args) ? 'json' : 'text');
  // Node's own status for this is 1, which would read as a finding.
  process.on('uncaughtException', (error) => {
    process.exitCode = reportFailure(error);
    void exit();
  });
  try {
    await createProgram()
      .hook('preAction', (_, command) => {
        setMessageFormat(command.opts().format === 'json' ? 'json' : 'text');
      })
      .parseAsync(args, { from: 'user' });
  } catch (error) {
    process.exitCode = reportFailure(error);
  }
  await exit();
}

await main(process.argv.slice(2));
