import type { ComponentChildren } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { NONE } from '../columns.js';
import { useSize } from './use-size.js';

const ROW_HEIGHT = 24;
/** Browsers cannot lay out a much taller element. A longer list scrolls faster than its bar. */
const TALLEST = 12_000_000;

interface Props {
  label: string;
  count: number;
  selected: number;
  /** The selected row is brought into view whenever this changes. */
  revealOn?: unknown;
  empty: string;
  row(index: number): ComponentChildren;
  /** Makes the list a tree. */
  branch?(index: number): { level: number; expanded: boolean | undefined };
  onSelect(index: number): void;
  /** Enter, or a double click. */
  onOpen?(index: number): void;
  opensOnClick?: boolean;
  onKey?(event: KeyboardEvent): void;
}

function rowAfterKey(key: string, from: number, count: number, page: number): number | undefined {
  const moves: Record<string, number> = {
    ArrowDown: 1,
    ArrowUp: -1,
    PageDown: page,
    PageUp: -page,
    Home: -count,
    End: count,
  };
  const move = moves[key];
  return move === undefined ? undefined : Math.max(0, Math.min(count - 1, from + move));
}

/** A list of any length that has elements for only the rows in view. */
export function VirtualList(props: Props) {
  const { count, selected } = props;
  const id = useId();
  const scroller = useRef<HTMLDivElement>(null);
  const { height } = useSize(scroller);
  const [scrollTop, setScrollTop] = useState(0);

  const fullHeight = count * ROW_HEIGHT;
  const speed = fullHeight > TALLEST ? (fullHeight - height) / (TALLEST - height) : 1;
  const top = Math.max(0, Math.min(scrollTop * speed, fullHeight - height));
  const first = Math.floor(top / ROW_HEIGHT);
  const page = Math.ceil(height / ROW_HEIGHT);
  const shown = Array.from({ length: Math.min(page + 1, count - first) }, (_, i) => first + i);

  useLayoutEffect(() => {
    const element = scroller.current;
    if (!element || selected === NONE || height === 0) return;
    const above = selected * ROW_HEIGHT - top;
    const below = above + ROW_HEIGHT - height;
    if (above >= 0 && below <= 0) return;
    const isNear = above >= -2 * ROW_HEIGHT && below <= 2 * ROW_HEIGHT;
    const move = isNear ? (above < 0 ? above : below) : above - height / 3;
    element.scrollTop = (above < 0 ? Math.floor : Math.ceil)((top + move) / speed);
    setScrollTop(element.scrollTop);
  }, [selected, props.revealOn, height === 0]);

  const onKeyDown = (event: KeyboardEvent) => {
    if (event.target !== event.currentTarget || event.altKey || count === 0) return;
    const next = rowAfterKey(event.key, selected, count, page - 1);
    if (next !== undefined) {
      event.preventDefault();
      props.onSelect(next);
    } else if (event.key === 'Enter' && selected !== NONE) {
      props.onOpen?.(selected);
    } else {
      props.onKey?.(event);
    }
  };

  // The list takes the focus and the keys for its rows, which come and go as it scrolls.
  const list = {
    role: props.branch ? 'tree' : 'listbox',
    tabIndex: 0,
    'aria-label': props.label,
    'aria-activedescendant': shown.includes(selected) ? `${id}-${selected}` : undefined,
    onKeyDown,
  } as const;
  const item = (index: number) =>
    ({
      id: `${id}-${index}`,
      role: props.branch ? 'treeitem' : 'option',
      'aria-selected': index === selected,
      'aria-level': props.branch?.(index).level,
      'aria-expanded': props.branch?.(index).expanded,
      onClick: () => {
        props.onSelect(index);
        if (props.opensOnClick) props.onOpen?.(index);
      },
      onDblClick: () => props.onOpen?.(index),
    }) as const;

  return (
    <div
      class="list"
      ref={scroller}
      onScroll={(event) => setScrollTop(event.currentTarget.scrollTop)}
      {...list}
    >
      {count === 0 && <p class="empty">{props.empty}</p>}
      <div style={{ height: `${Math.min(fullHeight, TALLEST)}px` }}>
        <div class="window" style={{ height: `${Math.min(height, fullHeight)}px` }}>
          <div style={{ transform: `translateY(${Math.round(first * ROW_HEIGHT - top)}px)` }}>
            {shown.map((index) => (
              <div class="row" key={index} {...item(index)}>
                {props.row(index)}
              </div>
            ))}
          </div>
        </div>
      </div>
    </div>
  );
}
