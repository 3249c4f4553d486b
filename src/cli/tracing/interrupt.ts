/** Ctrl+C, Ctrl+Break, a console that closes, and a polite kill. */
const SIGNALS = ['SIGINT', 'SIGBREAK', 'SIGHUP', 'SIGTERM'] as const;
/** Enough for an orderly end, which an impatient second press must not cut short. */
const PATIENCE_MS = 5000;

/**
 * Resolves when the user asks the command to stop. Asking again much later ends it at once, for
 * the orderly end waits on a pager, and that may never read again.
 */
export function interruption(): Promise<void> {
  let firstAsked: number | undefined;
  return new Promise((resolve) => {
    const onSignal = () => {
      firstAsked ??= performance.now();
      // `process.exit` would wait for the write that the pager holds up.
      if (performance.now() - firstAsked > PATIENCE_MS) process.kill(process.pid, 'SIGKILL');
      resolve();
    };
    for (const signal of SIGNALS) process.on(signal, onSignal);
  });
}
