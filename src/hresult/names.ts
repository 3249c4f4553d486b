import {
  FACILITY_CONTROL,
  FACILITY_ITF,
  formatHresult,
  hresultFromNtstatus,
  hresultFromWin32,
  hresultToNtstatus,
  hresultToWin32,
} from './bits.js';
import { catalogTable, findRows } from './catalog-file.js';
import { families } from './families.js';
import { visualBasicErrors } from './visual-basic.js';

/** COM keeps the FACILITY_ITF codes below this for itself, and they mean the same everywhere. */
export const FIRST_INTERFACE_CODE = 0x200;

export interface NamedCode {
  name: string;
  /** The key of the family whose interfaces give the code this meaning. */
  family?: string;
}

/** Rows of value, name and kind. The kind is `hresult`, `win32`, `ntstatus`, `facility` or a family. */
const table = () => catalogTable('hresults');

function namesOf(value: number): { name: string; kind: string }[] {
  return findRows(table(), formatHresult(value), 0).map(([, name = '', kind = '']) => ({
    name,
    kind,
  }));
}

function nameOfKind(value: number | undefined, kind: string): string | undefined {
  return value === undefined ? undefined : namesOf(value).find((row) => row.kind === kind)?.name;
}

export const win32Name = (error: number) => nameOfKind(error, 'win32');
export const ntstatusName = (status: number) => nameOfKind(status, 'ntstatus');
export const facilityName = (facility: number) => nameOfKind(facility, 'facility');

/** The value that a name has in the system's headers. */
export function constantOf(name: string): number | undefined {
  return findRows(table(), name, 1).map(([value]) => Number(value))[0];
}

export function visualBasicError(value: number): readonly [string, string] | undefined {
  return value >>> 16 === (0x8000 | FACILITY_CONTROL)
    ? visualBasicErrors[value & 0xffff]
    : undefined;
}

export function isInterfaceSpecific(value: number): boolean {
  return ((value >>> 16) & 0x7fff) === FACILITY_ITF && (value & 0xffff) >= FIRST_INTERFACE_CODE;
}

/** Every name that the value has, the most general first. */
export function allNames(value: number): NamedCode[] {
  const rows = namesOf(value);
  const direct = rows.filter((row) => row.kind === 'hresult').map((row) => row.name);
  const general = [
    // Of the many other names for wrapped Win32 errors, only COM's own are better known.
    ...direct.filter((name) => /^[ES]_[A-Z]+$/.test(name)),
    value === 0 ? undefined : nameOfKind(hresultToWin32(value), 'win32'),
    ...direct,
    visualBasicError(value)?.[0],
    nameOfKind(hresultToNtstatus(value), 'ntstatus'),
    // An exit code or an exception is a bare NTSTATUS. Only its errors cannot be taken for HRESULTs.
    value >>> 28 === 0xc ? nameOfKind(value, 'ntstatus') : undefined,
  ];
  return [
    ...[...new Set(general)].flatMap((name) => (name === undefined ? [] : [{ name }])),
    ...rows.flatMap(({ name, kind }) => (kind in families ? [{ name, family: kind }] : [])),
  ];
}

/** Components often number their errors from vbObjectError + 1, over these codes of OLE's. */
const OLE_NAME = /^(OLE|OLEOBJ|DV|DATA|DRAGDROP|VIEW|CACHE|INPLACE|CONVERT10|CLIPBRD)_[ES]_/;

/** A function has its module's name here. What IDispatch returns is the component's own. */
function belongsToSystem(interfaceName: string): boolean {
  if (/^(ole32|oleaut32|combase)$/i.test(interfaceName)) return true;
  if (interfaceName.startsWith('IDispatch')) return false;
  return findRows(catalogTable('interfaces'), interfaceName, 1).length > 0;
}

export function nameOf(value: number, interfaceName?: string): string | undefined {
  const names = allNames(value);
  const general = names.find(({ family }) => family === undefined);
  if (interfaceName === undefined) {
    return (general ?? (names.length === 1 ? names[0] : undefined))?.name;
  }
  const own = names.find(
    ({ family }) => family && families[family]?.interfaces.test(interfaceName),
  );
  if (own) return own.name;
  const isOle = OLE_NAME.test(general?.name ?? '');
  return isOle && !belongsToSystem(interfaceName) ? undefined : general?.name;
}

let valuesByName: Map<string, number> | undefined;

/** By upper-case name. A Win32 error or an NTSTATUS stands for the HRESULT that wraps it. */
export function knownValues(): ReadonlyMap<string, number> {
  if (valuesByName) return valuesByName;
  valuesByName = new Map();
  for (const [code, [name]] of Object.entries(visualBasicErrors)) {
    valuesByName.set(name, 0x800a0000 + Number(code));
  }
  for (const line of table().split('\n')) {
    const [text, name, kind] = line.split('\t');
    if (name === undefined || kind === 'facility') continue;
    let value = Number(text);
    if (kind === 'win32') value = hresultFromWin32(value);
    if (kind === 'ntstatus') value = hresultFromNtstatus(value);
    valuesByName.set(name.toUpperCase(), value);
  }
  return valuesByName;
}
