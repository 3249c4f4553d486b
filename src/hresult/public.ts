export {
  failed,
  type HresultParts,
  hresultFromNtstatus,
  hresultFromWin32,
  hresultToNtstatus,
  hresultToWin32,
  splitHresult,
  succeeded,
  vbObjectError,
} from './bits.js';
export { ComError, type ComErrorOptions, check } from './com-error.js';
export { describeHresult, type HresultDescription } from './describe.js';
export { parseHresult } from './parse.js';
