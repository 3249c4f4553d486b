/** Ctrl+C, Ctrl+Break, a console that closes, and a polite kill. */
const SIGNALS = ['SIGINT', 'SIGBREAK', 'SIGHUP', 'SIGTERM'] as const;

/** Resolves when the user asks the command to stop. From now on, asking does not kill it. */
export function interruption(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of SIGNALS) process.on(signal, () => resolve());
  });
}
