// What this machine can run.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { root } from './shell.mjs';

/** The path of a program on PATH, or of a file given in full, if it is there. */
export function locate(name) {
  const places = isAbsolute(name) ? [''] : process.env.PATH.split(delimiter).filter(isAbsolute);
  return places.map((folder) => join(folder, name)).find(existsSync);
}

/**
 * The command, with Linux's address randomisation off if that is allowed. Otherwise one start of Wine
 * in some thousands finds its heap where Windows keeps the shared user data, and fails.
 */
export function withFixedHeap(program, args) {
  const allowed = process.platform === 'linux' && spawnSync('setarch', ['-R', 'true']).status === 0;
  return allowed ? ['setarch', ['-R', program, ...args]] : [program, args];
}

/** The smallest Linux program for i386: it exits with `status`. */
function i386Program(status) {
  const [base, headerSize, segmentSize] = [0x8048000, 52, 32];
  // mov eax, SYS_exit; mov ebx, status; int 0x80
  const code = [0xb8, 1, 0, 0, 0, 0xbb, status, 0, 0, 0, 0xcd, 0x80];
  const start = headerSize + segmentSize;
  const size = start + code.length;
  return Buffer.concat(
    [
      Uint8Array.of(0x7f, ...Buffer.from('ELF'), 1, 1, 1, ...Array(9).fill(0)),
      Uint16Array.of(2, 3), // ET_EXEC, EM_386
      Uint32Array.of(1, base + start, headerSize, 0, 0),
      Uint16Array.of(headerSize, segmentSize, 1, 0, 0, 0),
      Uint32Array.of(1, 0, base, base, size, size, 5, 0x1000), // PT_LOAD, to read and run
      Uint8Array.from(code),
    ].map((part) => Buffer.from(part.buffer)),
  );
}

/** Tries a 32-bit program that needs no library, so it answers before anything is installed. */
export function kernelRuns32BitCode() {
  const status = 32;
  // The system's temporary folder may forbid running programs.
  mkdirSync(join(root, 'build'), { recursive: true });
  const folder = mkdtempSync(join(root, 'build', 'i386-'));
  try {
    writeFileSync(join(folder, 'exit'), i386Program(status), { mode: 0o755 });
    return spawnSync(join(folder, 'exit'), { cwd: folder, stdio: 'ignore' }).status === status;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
