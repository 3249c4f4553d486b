import { useMemo } from 'preact/hooks';
import { cell, NONE } from '../../columns.js';
import { moment } from '../format.js';
import { useSession } from '../navigation.js';
import type { Report } from '../report.js';
import { firstIndex } from '../search.js';
import { lengthOf, type Span } from '../timeline/span.js';

const WIDTH = 400;
const HEIGHT = 100;

/** The count as steps. Changes that share a column become one stroke from least to most. */
function outline(report: Report, history: Int32Array, span: Span) {
  const { time, count } = report.steps;
  let peak = 1;
  for (const step of history) peak = Math.max(peak, cell(count, step));
  const xOf = (step: number) =>
    Math.round(((cell(time, step) - span.from) / Math.max(lengthOf(span), 1)) * WIDTH);
  const y = (value: number) => (HEIGHT * (1 - Math.max(value, 0) / peak)).toFixed(1);

  let path = `M${history.length > 0 ? xOf(cell(history, 0)) : WIDTH},${HEIGHT}`;
  let last = 0;
  for (let index = 0; index < history.length; ) {
    const x = xOf(cell(history, index));
    let least = Infinity;
    let most = 0;
    for (; index < history.length && xOf(cell(history, index)) === x; index++) {
      last = cell(count, cell(history, index));
      least = Math.min(least, last);
      most = Math.max(most, last);
    }
    path += `H${x}V${y(most)}V${y(least)}V${y(last)}`;
  }
  if (last > 0) path += `H${WIDTH}`;
  return { path, peak, xOf };
}

function Steps({ path, label, mark }: { path: string; label: string; mark?: number | undefined }) {
  return (
    <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} preserveAspectRatio="none" role="img">
      <title>{label}</title>
      <path class="area" d={`${path}V${HEIGHT}Z`} />
      <path class="stroke" d={path} />
      {mark !== undefined && <path class="mark" d={`M${mark},0V${HEIGHT}`} />}
    </svg>
  );
}

/** An object's count over the whole trace, so that the rows of a list line up. */
export function Sparkline({ object }: { object: number }) {
  const { report } = useSession();
  const { start, end } = report.summary.totals;
  const { path, peak } = useMemo(
    () => outline(report, report.historyOf(object), { from: start, to: end }),
    [report, object],
  );
  return <Steps path={path} label={`At most ${peak}`} />;
}

interface Props {
  object: number;
  selected: number;
  select(index: number): void;
}

/** An object's count over its own life. */
export function CountChart({ object, selected, select }: Props) {
  const { report } = useSession();
  const history = report.historyOf(object);
  const destroyed = cell(report.objects.destroyed, object);
  const timeOf = (index: number) => cell(report.steps.time, cell(history, index));
  const last = Math.max(timeOf(history.length - 1), destroyed);
  const span = { from: timeOf(0), to: destroyed === NONE ? report.summary.totals.end : last };
  const { path, peak, xOf } = useMemo(() => outline(report, history, span), [report, object]);

  const onPointerDown = ({ currentTarget, clientX }: PointerEvent) => {
    const { left, width } = (currentTarget as HTMLElement).getBoundingClientRect();
    const time = span.from + ((clientX - left) / width) * lengthOf(span);
    select(Math.max(firstIndex(0, history.length, (index) => timeOf(index) > time) - 1, 0));
  };
  const mark = selected === NONE ? undefined : xOf(cell(history, selected));
  return (
    <figure class="chart">
      <div onPointerDown={onPointerDown}>
        <Steps path={path} label="The reference count over time" mark={mark} />
      </div>
      <figcaption class="muted">
        <span>{moment(span.from)}</span>
        <span>at most {peak}</span>
        <span>{moment(span.to)}</span>
      </figcaption>
    </figure>
  );
}
