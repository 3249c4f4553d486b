import type { CallRecord } from './call-record.js';
import type { Call } from './visitor.js';

export function argumentsOf({ site }: Call, { bytes, valuesStart, valuesEnd }: CallRecord) {
  return site.values.args(bytes, valuesStart, valuesEnd);
}

export function firstArgument(call: Call, enter: CallRecord): unknown {
  return Object.values(argumentsOf(call, enter))[0];
}
