// What is documented of some parameters and their declarations do not say.
import type { Method, Type } from '../../src/types/model.js';

/** Parameters that are declared as plain numbers, by name or by method and name. */
const ENUMS: Record<string, string> = {
  dwClsContext: 'CLSCTX',
  dwClsCtx: 'CLSCTX',
  grfMode: 'STGM',
  grfCommitFlags: 'STGC',
  grfStatFlag: 'STATFLAG',
  'Seek.dwOrigin': 'STREAM_SEEK',
  'LockRegion.dwLockType': 'LOCKTYPE',
  'UnlockRegion.dwLockType': 'LOCKTYPE',
  'CoRegisterClassObject.flags': 'REGCLS',
  dwDrawAspect: 'DVASPECT',
  dwDestContext: 'MSHCTX',
  mshlflags: 'MSHLFLAGS',
};

export const correctionTypes = Object.values(ENUMS);

export function correct(method: Method): void {
  for (const param of method.params) {
    const name = ENUMS[`${method.name}.${param.name}`] ?? ENUMS[param.name];
    if (name && param.type.kind === 'int' && param.type.size === 4) {
      param.type = { kind: 'named', name } satisfies Type;
    }
  }
}
