/** A runtime's first try at something that it asks for in another way if that fails: see HABITS. */
import type { Verdict } from '../brief/judge.js';
import { argumentsOf, firstArgument } from './call-arguments.js';
import type { CallRecord } from './call-record.js';
import type { Call } from './visitor.js';

/** After these pywin32 takes a name for a method's. */
const NOT_A_PROPERTY = new Set(
  [
    0x80020003, // DISP_E_MEMBERNOTFOUND
    0x80020005, // DISP_E_TYPEMISMATCH
    0x8002000e, // DISP_E_BADPARAMCOUNT
    0x8002000f, // DISP_E_PARAMNOTOPTIONAL
    0x80070057, // E_INVALIDARG
  ].map((code) => code | 0),
);

interface Entered {
  call: Call;
  verdict: Verdict;
  enter: CallRecord;
}

const isFunction = ({ site }: Call) => site.slot < 0;

/**
 * For a call that the judge takes for one, which is then shown only when it ends. Of late-bound
 * calls, only a plain get is, on an object whose type information has not told what its members are.
 */
export function isAttempt(call: Call, enter: CallRecord, typeName: string | undefined): boolean {
  if (isFunction(call)) return true;
  if (typeName !== undefined) return false;
  return Object.keys(argumentsOf(call, enter)).length === 0 && call.site.values.invoke === 'get';
}

export function mayBeRetried(call: Call, failure: CallRecord): boolean {
  return isFunction(call) || NOT_A_PROPERTY.has(failure.result);
}

export function retries(next: Entered, { call, enter }: Entered): boolean {
  if (isFunction(call)) {
    const wanted = firstArgument(call, enter);
    return next.verdict.role === 'creation' && firstArgument(next.call, next.enter) === wanted;
  }
  return (
    !next.verdict.attempt && next.call.object === call.object && next.call.member === call.member
  );
}
