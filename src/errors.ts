/** Every error that comtrace raises on purpose. `code` is stable; the message is for people. */
export class ComtraceError extends Error {
  override name = 'ComtraceError';
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** An option, a pattern or an argument is wrong. */
export class UsageError extends ComtraceError {
  override name = 'UsageError';
}
