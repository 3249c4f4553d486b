/** Separates the leaks that are causes from those that are only their effects. */
import type { FrameClassifier } from '../frames.js';
import type { Leak } from '../results.js';
import { components } from './graph.js';
import type { Judge } from './judge.js';
import type { Reference, Suspect } from './suspects.js';
import type { Tracked } from './tracked.js';

export interface Ownership {
  kinds: Map<Suspect, Leak['kind']>;
  cycles: Suspect[][];
}

const SUBSCRIBES = /advise|subscribe|listen|register|\.add_/i;
const NONE: readonly Suspect[] = [];

function binds({ left, verdict }: Reference): boolean {
  return left > 0 && (verdict === 'accused' || verdict === 'kept' || verdict === 'owned');
}

export function subscribes({ site }: Reference): boolean {
  return site.within?.passed === true && SUBSCRIBES.test(site.within.name.label);
}

/**
 * A sink takes its reference to the source outside any COM call, so nothing names it as the holder.
 * It is presumed to be, if the source holds the sink and the reference looks like a sink's.
 */
function presumeBackReferences(suspects: Map<Tracked, Suspect>, frames: FrameClassifier): void {
  for (const { object: sink, references } of suspects.values()) {
    for (const reference of references) {
      const { holder, site, left } = reference;
      if (left === 0 || !holder || !sink.homemade || !site.within?.passed) continue;
      const source = [holder, holder.parent].flatMap((it) => (it && suspects.get(it)) ?? []);
      const back = source
        .flatMap((it) => (it.object === sink ? [] : it.references))
        .find(({ site, verdict, holder }) => {
          if (verdict !== 'accused' || holder || site.within) return false;
          const constructing = site.stack
            ?.slice(0, 6)
            .some((frame) => frames.isConstructor(frame) && !frames.nameOf(frame).inTemplate);
          return constructing || subscribes(reference);
        });
      if (back) back.holder = sink;
    }
  }
}

export function findOwnership(
  suspects: Map<Tracked, Suspect>,
  judge: Judge,
  frames: FrameClassifier,
): Ownership {
  // A part with no count of its own, such as a connection point, holds for its whole.
  for (const { object, references } of suspects.values()) {
    for (const reference of references) {
      const whole = reference.holder?.parent;
      if (reference.holder && !suspects.has(reference.holder) && whole) reference.holder = whole;
      if (reference.holder === object && !reference.site.within?.passed) {
        reference.holder = undefined;
      }
    }
  }
  presumeBackReferences(suspects, frames);

  const holderOf = ({ holder }: Reference) => holder && suspects.get(holder);
  const held = new Map<Suspect, Suspect[]>();
  for (const suspect of suspects.values()) {
    for (const holder of suspect.references.filter(binds).map(holderOf)) {
      if (holder) held.get(holder)?.push(suspect) ?? held.set(holder, [suspect]);
    }
  }
  const next = (suspect: Suspect) => held.get(suspect) ?? NONE;
  const rings = components(held.keys(), next).filter(
    ([first, ...rest]) => first && (rest.length > 0 || next(first).includes(first)),
  );

  const has = (suspect: Suspect, verdict: Reference['verdict']) =>
    suspect.references.some((it) => it.left > 0 && it.verdict === verdict);
  const leaked = new Set([...suspects.values()].filter((suspect) => has(suspect, 'accused')));
  const isClosed = (ring: Suspect[]) => {
    const members = new Set<Suspect | undefined>(ring);
    return ring.every(({ references }) =>
      references.every((it) => it.left === 0 || (binds(it) && members.has(holderOf(it)))),
    );
  };
  const cycles = rings.filter(isClosed);
  for (const ring of cycles) {
    if (ring.some((member) => has(member, 'kept'))) for (const member of ring) leaked.add(member);
  }
  for (const suspect of leaked) {
    for (const other of next(suspect)) if (!judge.isPermanent(other.object)) leaked.add(other);
  }

  const kinds = new Map<Suspect, Leak['kind']>();
  for (const suspect of leaked) {
    const free = suspect.references.some((it) => {
      const holder = holderOf(it);
      return it.left > 0 && it.verdict === 'accused' && !(holder && leaked.has(holder));
    });
    kinds.set(suspect, free ? 'root' : 'held');
  }
  // A ring that no root leads to is a cause in itself, whatever else points into it.
  const explained = new Set([...leaked].filter((suspect) => kinds.get(suspect) === 'root'));
  const explain = (from: Iterable<Suspect>) => {
    const queue = new Set(from);
    for (const suspect of queue) {
      explained.add(suspect);
      for (const other of next(suspect)) if (!explained.has(other)) queue.add(other);
    }
  };
  explain(explained);
  // Components come innermost first, so a ring that holds another comes after it.
  const causes = rings.reverse().filter((ring) => {
    if (!ring.every((member) => leaked.has(member) && !explained.has(member))) return false;
    for (const member of ring) kinds.set(member, 'cycle');
    explain(ring);
    return true;
  });
  for (const suspect of leaked) if (!explained.has(suspect)) kinds.set(suspect, 'root');
  return { kinds, cycles: causes };
}
