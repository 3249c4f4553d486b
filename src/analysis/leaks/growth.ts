/** Compares what is held now with what was held at an earlier moment. */
import type { Growth } from '../results.js';
import type { Suspect } from './suspects.js';
import { classOf, type Tracked } from './tracked.js';

export interface Snapshot {
  /** How many events had been read. */
  at: number;
  counts: Map<Tracked, number>;
}

/** Without what its first count showed, which may have come only after the snapshot. */
function countOf(object: Tracked): number {
  const initial = object.unseen?.entries().filter(({ site }) => site.initial) ?? [];
  return initial.reduce((count, entry) => count - entry.count, object.count);
}

export function takeSnapshot(at: number, objects: Iterable<Tracked>): Snapshot {
  const counts = new Map<Tracked, number>();
  for (const object of objects) counts.set(object, countOf(object));
  return { at, counts };
}

export function findGrowth(before: Snapshot, objects: Iterable<Tracked>): Growth[] {
  const rows = new Map<string, Growth>();
  const rowOf = (object: Tracked) => {
    const name = classOf(object);
    const row = rows.get(name) ?? {
      class: name,
      objectsBefore: 0,
      objectsAfter: 0,
      referencesBefore: 0,
      referencesAfter: 0,
    };
    rows.set(name, row);
    return row;
  };
  // An object that nobody is seen to hold may be long gone, as a part of another is.
  for (const [object, count] of before.counts) {
    if (count <= 0 || object.immortal) continue;
    rowOf(object).objectsBefore++;
    rowOf(object).referencesBefore += count;
  }
  for (const object of objects) {
    const count = countOf(object);
    if (count <= 0 || object.immortal) continue;
    rowOf(object).objectsAfter++;
    rowOf(object).referencesAfter += count;
  }
  const gain = (row: Growth) =>
    Math.max(row.objectsAfter - row.objectsBefore, row.referencesAfter - row.referencesBefore);
  return [...rows.values()].filter((row) => gain(row) > 0).sort((a, b) => gain(b) - gain(a));
}

/** Keeps the references that the object gained since. Now a living holder is no excuse. */
export function sinceSnapshot(before: Snapshot, { object, references }: Suspect): Suspect | null {
  let gained = countOf(object) - (before.counts.get(object) ?? 0);
  const recent = references.filter(({ last, site }) => last > before.at && !site.initial);
  for (const reference of recent.toSorted((a, b) => b.last - a.last)) {
    reference.left = Math.max(0, Math.min(reference.left, gained));
    gained -= reference.left;
    if (reference.verdict === 'kept' || reference.verdict === 'owned')
      reference.verdict = 'accused';
  }
  return recent.some(({ left }) => left > 0) ? { object, references: recent } : null;
}
