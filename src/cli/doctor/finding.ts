export interface Finding {
  check: string;
  /** `limited`: comtrace works, but some of it does not. */
  status: 'ok' | 'limited' | 'missing';
  detail: string;
  /** What to do about it. */
  remedy?: string;
}

/** Runs a check, which gives its detail or throws the reason for its failure. */
export async function attempt(
  check: string,
  failure: Pick<Finding, 'status' | 'remedy'>,
  work: () => string | Promise<string>,
): Promise<Finding> {
  try {
    return { check, status: 'ok', detail: await work() };
  } catch (error) {
    return { check, detail: error instanceof Error ? error.message : String(error), ...failure };
  }
}
