export type PointerSize = 4 | 8;

/** What Windows knows. Keys are below HKEY_CLASSES_ROOT, as a process of that size sees it. */
export interface SystemLookup {
  /** A string value; an empty `name` gives the key's default one. */
  registryValue(key: string, name: string, pointerSize: PointerSize): string | undefined;
  registrySubkeys(key: string, pointerSize: PointerSize): string[];
  /** The system's text for an HRESULT. */
  message(hresult: number): string | undefined;
}
