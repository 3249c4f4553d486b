/** Whether this is Windows Node under Wine, which sets this variable for all its processes. */
export function underWine(): boolean {
  return process.platform === 'win32' && process.env.WINECONFIGDIR !== undefined;
}

/** An absolute Unix path as Wine's programs see it. Any other path is left as it is. */
export function toWinePath(path: string): string {
  return /^\/(?!\/)/.test(path) ? `Z:${path.replaceAll('/', '\\')}` : path;
}

/** A path that the user gave, in the form that this process can open. */
export function userPath(path: string): string {
  return underWine() ? toWinePath(path) : path;
}
