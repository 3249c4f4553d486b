import { createContext } from 'preact';
import { useContext, useEffect, useState } from 'preact/hooks';
import { cell, NONE } from '../columns.js';
import type { Report } from './report.js';
import type { CallQuery } from './search.js';

export const VIEWS = ['calls', 'methods', 'errors', 'objects', 'leaks', 'findings'] as const;
export type View = (typeof VIEWS)[number];

/** Where the reader is. At most one of `call` and `object` is a row. */
export interface Place {
  view: View;
  call: number;
  object: number;
  /** New each time that something is chosen, even the same thing, but not when the view changes. */
  arrival?: symbol;
}

export interface Session {
  report: Report;
  place: Place;
  /** Follows a link: the Back button returns from it. */
  go(place: Place): void;
  /** Moves the selection within a view. */
  select(place: Place): void;
  listCalls(query: Partial<CallQuery>): void;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  return useContext(SessionContext) as Session;
}

export function callPlace(call: number): Place {
  return { view: 'calls', call, object: NONE, arrival: Symbol() };
}

export function objectPlace(object: number): Place {
  return { view: 'objects', call: NONE, object, arrival: Symbol() };
}

/** It holds the ids that `comtrace show` prints, so it can be passed on or written by hand. */
export function fragmentOf({ calls, objects }: Report, { view, call, object }: Place): string {
  if (call !== NONE) return `#${view}/call/${cell(calls.id, call)}`;
  return object === NONE ? `#${view}` : `#${view}/object/${cell(objects.id, object)}`;
}

function placeInAddress(report: Report): Place {
  const [view, kind, id] = location.hash.slice(1).split('/');
  return {
    view: VIEWS.find((name) => name === view) ?? 'calls',
    call: kind === 'call' ? report.callWithId(Number(id)) : NONE,
    object: kind === 'object' ? report.objectWithId(Number(id)) : NONE,
    arrival: Symbol(),
  };
}

/** Browsers refuse to change the address as often as a held key repeats. */
const ADDRESS_DELAY_MS = 150;

export function usePlace(report: Report): Pick<Session, 'place' | 'go' | 'select'> {
  const [place, select] = useState(() => placeInAddress(report));
  const remember = () => history.replaceState(null, '', fragmentOf(report, place));
  useEffect(() => {
    const timer = setTimeout(remember, ADDRESS_DELAY_MS);
    const follow = () => {
      clearTimeout(timer);
      select(placeInAddress(report));
    };
    addEventListener('popstate', follow);
    return () => {
      clearTimeout(timer);
      removeEventListener('popstate', follow);
    };
  }, [place]);
  const go = (next: Place) => {
    remember();
    history.pushState(null, '', fragmentOf(report, next));
    select(next);
  };
  return { place, go, select };
}
