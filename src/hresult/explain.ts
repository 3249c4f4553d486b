import {
  FACILITY_CONTROL,
  FACILITY_ITF,
  failed,
  formatHresult,
  hresultFromWin32,
  hresultToNtstatus,
  hresultToWin32,
  splitHresult,
} from './bits.js';
import { describeHresult } from './describe.js';
import { families } from './families.js';
import { allNames, facilityName, isInterfaceSpecific, ntstatusName, win32Name } from './names.js';

export type Explanation = ReturnType<typeof explainHresult>;

/** All that can be said of a code. Fields that are undefined do not apply to it. */
export function explainHresult(value: number, interfaceName?: string) {
  const parts = splitHresult(value);
  const description = describeHresult(value, interfaceName);
  const isBareStatus = value >>> 28 === 0xc && ntstatusName(value) !== undefined;
  const status = isBareStatus ? value : hresultToNtstatus(value);
  const win32 = hresultToWin32(value);
  const ordinary = status === undefined && !parts.customer;
  const plainFailure = (facility: number) => value >>> 16 === (0x8000 | facility);
  // People often have a Win32 error in hand, which reads as a success.
  const bareWin32 = value > 1 && value <= 0xffff ? win32Name(value) : undefined;
  return {
    ...description,
    ...parts,
    signed: value | 0,
    unsigned: value,
    facilityName: ordinary && !parts.extended ? facilityName(parts.facility) : undefined,
    win32: failed(value) ? win32 : undefined,
    status: status === undefined ? undefined : formatHresult(status),
    visualBasic: plainFailure(FACILITY_CONTROL) ? parts.code : undefined,
    vbObjectError: plainFailure(FACILITY_ITF) ? parts.code : undefined,
    interfaceSpecific: isInterfaceSpecific(value),
    names: allNames(value).map(({ name, family }) => ({
      name,
      family: family && families[family]?.title,
    })),
    asWin32: bareWin32 ? describeHresult(hresultFromWin32(value)) : undefined,
  };
}

export function explanationLines(code: Explanation): string[] {
  const bits = (['reserved', 'customer', 'ntstatus', 'extended'] as const).filter(
    (bit) => code[bit],
  );
  const others = code.names
    .filter(({ name, family }) => name !== code.name || family)
    .map(({ name, family }) => (family ? `${name} (${family})` : name));
  const rows: [string, string | number | false | undefined][] = [
    ['meaning', code.message],
    ['severity', code.severity],
    ['facility', `${code.facility} ${code.facilityName ?? ''}`.trim()],
    ['code', `${code.code} (0x${code.code.toString(16).toUpperCase()})`],
    ['bits set', bits.join(', ')],
    ['decimal', code.signed < 0 && `${code.signed} signed, ${code.unsigned} unsigned`],
    ['Win32', code.win32],
    ['NTSTATUS', code.status],
    ['VB error', code.visualBasic],
    ['VB error', code.vbObjectError !== undefined && `vbObjectError + ${code.vbObjectError}`],
    ['names', others.join(', ')],
    ['note', code.interfaceSpecific && 'its meaning depends on the interface that returned it'],
    ['note', code.asWin32 && `as a Win32 error it is ${code.asWin32.name}, ${code.asWin32.value}`],
  ];
  return [
    `${code.value} ${code.name ?? ''}`.trim(),
    ...rows.flatMap(([label, text]) =>
      text || text === 0 ? [`  ${label.padEnd(10)}${text}`] : [],
    ),
  ];
}
