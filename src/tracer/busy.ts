let keepAlive: ((busy: boolean) => void) | undefined;

/** Called once there is a target that watches the heartbeat. */
export function onBusy(listener: (busy: boolean) => void): void {
  keepAlive = listener;
}

/**
 * Runs synchronous work that may be long, such as a write to a pager. Traced programs wait for it,
 * where they would otherwise take the tracer for hung and go on untraced.
 */
export function whileBusy<T>(work: () => T): T {
  const notify = keepAlive;
  notify?.(true);
  try {
    return work();
  } finally {
    notify?.(false);
  }
}
