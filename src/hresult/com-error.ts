import { ComtraceError } from '../errors.js';
import { failed } from './bits.js';
import { describeHresult } from './describe.js';
import { parseHresult } from './parse.js';

export interface ComErrorOptions extends ErrorOptions {
  /** What went wrong, in place of the code's usual meaning. */
  description?: string;
  /** The interface that returned the code, which decides the name of a FACILITY_ITF one. */
  interface?: string;
}

/** A failing HRESULT as an exception. Its `code` is ERR_COM. */
export class ComError extends ComtraceError {
  override name = 'ComError';
  /** Unsigned. */
  readonly hresult: number;
  /** Such as `E_FAIL`. */
  readonly hresultName: string | undefined;
  readonly description: string | undefined;

  constructor(hresult: number | string, options: ComErrorOptions = {}) {
    const unsigned = parseHresult(hresult);
    const { value, name, message } = describeHresult(unsigned, options.interface);
    const text = options.description ?? message;
    super('ERR_COM', `${name ? `${name} (${value})` : value}${text ? `: ${text}` : ''}`, options);
    this.hresult = unsigned;
    this.hresultName = name;
    this.description = options.description;
  }
}

/** Throws a ComError for a failure. Returns a success, so that S_FALSE can be told from S_OK. */
export function check(
  hresult: number | string | { value: string },
  options?: ComErrorOptions,
): number {
  const value = parseHresult(typeof hresult === 'object' ? hresult.value : hresult);
  if (failed(value)) throw new ComError(value, options);
  return value;
}
