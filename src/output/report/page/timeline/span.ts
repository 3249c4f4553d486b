/** A stretch of the trace's time, in nanoseconds. */
export interface Span {
  from: number;
  to: number;
}

const SHORTEST = 50;

export function lengthOf({ from, to }: Span): number {
  return to - from;
}

export function within(whole: Span, span: Span): Span {
  const length = Math.min(Math.max(lengthOf(span), SHORTEST), lengthOf(whole));
  const centred = (span.from + span.to - length) / 2;
  const from = Math.max(whole.from, Math.min(centred, whole.to - length));
  return { from, to: from + length };
}

export function moved({ from, to }: Span, by: number): Span {
  return { from: from + by, to: to + by };
}

/** The time at `fraction` of the span stays where it is. */
export function scaled(span: Span, factor: number, fraction = 0.5): Span {
  const length = Math.max(lengthOf(span) * factor, SHORTEST);
  const from = span.from + (lengthOf(span) - length) * fraction;
  return { from, to: from + length };
}

/** A round distance between ticks: 1, 2 or 5 times a power of ten. */
export function tickStep(span: Span, ticks: number): number {
  const least = Math.max(lengthOf(span) / ticks, 1);
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((step) => step * power >= least) ?? 10);
}
