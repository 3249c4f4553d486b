export type PointerSize = 4 | 8;

/** What Windows knows. Keys are below HKEY_CLASSES_ROOT, as a process of that size sees it. */
export interface SystemLookup {
  /** A string value; an empty `name` gives the key's default one. */
  registryValue(key: string, name: string, pointerSize: PointerSize): string | undefined;
  registrySubkeys(key: string, pointerSize: PointerSize): string[];
  /** The system's text for an HRESULT. */
  message(hresult: number): string | undefined;
}

const REDIRECTED = /(?<=\\windows\\)system32(?=\\(?!(?:catroot2?|driverstore|logfiles|spool)\\))/i;

/** The file that a process of that size means: Windows gives a 32-bit one SysWOW64 for System32. */
export function fileMeantBy(path: string, pointerSize: PointerSize): string {
  return pointerSize === 4 ? path.replace(REDIRECTED, 'SysWOW64') : path;
}
