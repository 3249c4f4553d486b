import { useLayoutEffect, useMemo, useRef } from 'preact/hooks';
import { cell } from '../../columns.js';
import { CallFlag } from '../../data.js';
import { useSession } from '../navigation.js';
import type { Report } from '../report.js';
import { useSize } from '../use-size.js';
import { prepare } from './paint.js';
import { lengthOf, moved, type Span } from './span.js';

const BINS = 320;
const DRAG_PIXELS = 3;

function countCalls(report: Report, whole: Span) {
  const all = new Int32Array(BINS);
  const failed = new Uint8Array(BINS);
  for (let call = 0; call < report.callCount; call++) {
    const bin = Math.floor(
      ((cell(report.calls.start, call) - whole.from) / lengthOf(whole)) * BINS,
    );
    all[bin] = cell(all, bin) + 1;
    if (report.has(call, CallFlag.failed)) failed[bin] = 1;
  }
  return { all, failed, most: Math.max(...all, 1) };
}

interface Props {
  whole: Span;
  span: Span;
  theme: string;
  show(span: Span): void;
}

/** How busy the whole trace is. A drag across it chooses what the timeline shows. */
export function Overview({ whole, span, theme, show }: Props) {
  const { report } = useSession();
  const canvas = useRef<HTMLCanvasElement>(null);
  const { width, height } = useSize(canvas);
  const counts = useMemo(() => countCalls(report, whole), [report, whole]);
  const pressedAt = useRef(0);

  useLayoutEffect(() => {
    if (!canvas.current) return;
    const { context, color } = prepare(canvas.current, width, height);
    const step = width / BINS;
    counts.all.forEach((count, bin) => {
      const bar = count && Math.max(2, Math.sqrt(count / counts.most) * (height - 6));
      context.fillStyle = color('crowd');
      context.fillRect(bin * step, height - bar, Math.max(step - 1, 1), bar);
      context.fillStyle = color('bar-failed');
      if (counts.failed[bin]) context.fillRect(bin * step, height - 3, Math.max(step - 1, 1), 3);
    });
    if (lengthOf(span) >= lengthOf(whole)) return;
    const x = ((span.from - whole.from) / lengthOf(whole)) * width;
    const across = Math.max((lengthOf(span) / lengthOf(whole)) * width, 1);
    context.fillStyle = context.strokeStyle = color('accent');
    context.strokeRect(x, 0.5, across, height - 1);
    context.globalAlpha = 0.15;
    context.fillRect(x, 0, across, height);
    context.globalAlpha = 1;
  }, [counts, span, width, height, theme]);

  const timeAt = (x: number) => whole.from + (x / width) * lengthOf(whole);
  const isDrag = (x: number) => Math.abs(x - pressedAt.current) > DRAG_PIXELS;
  return (
    <canvas
      class="overview"
      ref={canvas}
      title="Calls over the whole trace. Drag to choose a stretch."
      onPointerDown={(event) => {
        event.currentTarget.setPointerCapture(event.pointerId);
        pressedAt.current = event.offsetX;
      }}
      onPointerMove={({ currentTarget, pointerId, offsetX }) => {
        if (!currentTarget.hasPointerCapture(pointerId) || !isDrag(offsetX)) return;
        const ends = [timeAt(pressedAt.current), timeAt(offsetX)];
        show({ from: Math.min(...ends), to: Math.max(...ends) });
      }}
      onPointerUp={({ offsetX }) => {
        if (!isDrag(offsetX)) show(moved(span, timeAt(offsetX) - (span.from + span.to) / 2));
      }}
    />
  );
}
