/** What the exports and the report say of a call. */
import type { CallFields, HresultValue, LeaveEvent } from '../trace/events.js';

/** Such as `IStream.Write`; a late-bound call goes by its member. */
export function callName(call: CallFields): string {
  return `${call.interface}.${call.member ?? call.method}`;
}

export function hresultName(hresult: HresultValue): string {
  return hresult.name ?? hresult.value;
}

const MARKS = ['proxy', 'changed', 'skipped', 'unwound', 'unfinished', 'valuesLost'] as const;

/** What was unusual about a call. */
export function marksOf(leave: LeaveEvent): string[] {
  return MARKS.filter((mark) => leave[mark]);
}

export function programName(path: string): string {
  return path.slice(Math.max(path.lastIndexOf('\\'), path.lastIndexOf('/')) + 1);
}
