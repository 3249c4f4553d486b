/** GUIDs as they lie in memory. */

/** The first three groups are little-endian. Doing it twice restores the bytes. */
function swapGroups(bytes: Buffer): Buffer {
  bytes.subarray(0, 4).reverse();
  bytes.subarray(4, 8).swap16();
  return bytes;
}

export function guidToBytes(guid: string): Buffer {
  return swapGroups(Buffer.from(guid.replaceAll('-', ''), 'hex'));
}

export function guidAt(bytes: Uint8Array, offset: number): string {
  const digits = swapGroups(Buffer.from(bytes.subarray(offset, offset + 16))).toString('hex');
  return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
