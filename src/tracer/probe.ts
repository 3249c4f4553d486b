/** Drives native/helper/, which creates classes where a crash or a hang does no harm. */
import { win32 } from 'node:path';
import { runHelper } from './helper.js';
import { timeLimit } from './patience.js';
import type { Settings } from './settings.js';
import type { ModuleIdentity, ModuleTable } from './table-cache.js';

export interface ProbeResult {
  tablesOf(module: ModuleIdentity): ModuleTable[];
  skipped: string[];
}

/** For one class, or for the helper's own start. */
const STEP_LIMIT_MS = 2500;
const TOTAL_LIMIT_MS = 12_000;

const TABLE_LINE = /^table (\S+) (\d+) ([0-9a-f-]{36}) ([0-9a-f-]{36})$/;

/** The helper names a module by its build and its place in the list that it was given. */
const buildOf = ({ timestamp, size, checksum }: ModuleIdentity) =>
  `${timestamp}:${size}:${checksum}`;
const keyOf = (module: ModuleIdentity) => `${buildOf(module)}:${module.path.toLowerCase()}`;

export async function probe(
  modules: readonly ModuleIdentity[],
  pointerSize: 4 | 8,
  { signatures, options }: Settings,
): Promise<ProbeResult> {
  const found = new Map<string, ModuleTable[]>();
  return { tablesOf: (module) => found.get(keyOf(module)) ?? [], skipped: [] };
}
