import { formatHresult } from './bits.js';
import { meanings } from './meanings.js';
import { nameOf, visualBasicError } from './names.js';

export interface HresultDescription {
  /** Such as `0x80030070`. */
  value: string;
  name?: string;
  message?: string;
}

/**
 * Names a code, signed or unsigned. A FACILITY_ITF code that belongs to other interfaces than
 * `interfaceName` gets no name. `message` is comtrace's own brief text, for common failures.
 */
export function describeHresult(value: number, interfaceName?: string): HresultDescription {
  const unsigned = value >>> 0;
  const description: HresultDescription = { value: formatHresult(unsigned) };
  // Nearly every call gives one of these two, and they need no table.
  const name = ['S_OK', 'S_FALSE'][unsigned] ?? nameOf(unsigned, interfaceName);
  if (name === undefined) return description;
  description.name = name;
  const message = meanings[name] ?? visualBasicError(unsigned)?.[1];
  if (message !== undefined) description.message = message;
  return description;
}
