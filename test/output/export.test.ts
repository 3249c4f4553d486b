import { readFileSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { comtrace, jsonLines, scratch, startComtrace } from '../support/index.js';
import { SyntheticTrace, save } from '../trace/synthetic.js';
import { longTrace, MARKUP, SAMPLE_CALLS, sampleTrace } from './sample-trace.js';

async function exported(trace, format, ...flags) {
  const file = join(scratch(), '出力 1.json');
  const result = await comtrace(['export', trace, '--format', format, '-o', file, ...flags]);
  expect(result).toEqual({ status: 0, stdout: '', stderr: '' });
  return readFileSync(file, 'utf8');
}

const spansOf = (lines) =>
  lines.flatMap((line) => line.resourceSpans.flatMap((resource) => resource.scopeSpans[0].spans));
const attribute = (holder, key) => holder.attributes.find((it) => it.key === key)?.value;

test('perfetto has a slice for each call, on a named track for each thread', async () => {
  const { traceEvents } = JSON.parse(await exported(sampleTrace(), 'perfetto'));
  const phase = (ph) => traceEvents.filter((event) => event.ph === ph);
  expect(phase('X')).toHaveLength(SAMPLE_CALLS);
  expect(phase('X')).toContainEqual(
    expect.objectContaining({
      ...{ name: 'IWidget.Add', cat: 'com,failed', pid: 40, tid: 4, ts: 20, dur: 30 },
      args: expect.objectContaining({ args: { a: 20, b: 22 }, hresult: 'E_FAIL', object: 2 }),
    }),
  );
  expect(phase('X').find(({ name }) => name === 'IWidget.Name').args.args.key).toBe(MARKUP);
  expect(phase('M').map(({ args }) => args.name)).toEqual(['app.exe', 'thread 4', 'thread 8']);
  expect(phase('C').map(({ args }) => args.live)).toEqual([1, 2, 1]);
});

test('otlp has a span for each call, and an inner call is a child in the same trace', async () => {
  const lines = jsonLines(await exported(sampleTrace(), 'otlp'));
  expect(attribute(lines[0].resourceSpans[0].resource, 'service.name').stringValue).toBe('app.exe');
  const spans = spansOf(lines);
  expect(new Set(spans.map(({ spanId }) => spanId)).size).toBe(SAMPLE_CALLS);
  expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(SAMPLE_CALLS - 1);
  for (const { traceId, spanId } of spans)
    expect(`${traceId} ${spanId}`).toMatch(/^[\da-f]{32} [\da-f]{16}$/);

  const outer = spans.find(({ name }) => name === 'IWidget.Name');
  const inner = spans.find(({ parentSpanId }) => parentSpanId !== undefined);
  const epoch = BigInt(Date.parse('2026-01-02T03:04:05Z')) * 1_000_000n;
  expect(outer.status).toBeUndefined();
  expect(inner).toMatchObject({
    traceId: outer.traceId,
    parentSpanId: outer.spanId,
    startTimeUnixNano: `${epoch + 20_000n}`,
    endTimeUnixNano: `${epoch + 50_000n}`,
    status: { code: 2 },
  });
  expect(JSON.parse(attribute(inner, 'com.args').stringValue)).toEqual({ a: 20, b: 22 });
});

test('two recordings share no trace id', async () => {
  const ids = async (pid) =>
    spansOf(jsonLines(await exported(sampleTrace({ pid }), 'otlp'))).map(({ traceId }) => traceId);
  const [first, second] = await Promise.all([ids(40), ids(44)]);
  expect(first.filter((id) => second.includes(id))).toEqual([]);
});

test('a long otlp export is split into lines that a collector takes whole', async () => {
  const text = await exported(longTrace(5000), 'otlp');
  const lengths = text.split('\n').map((line) => Buffer.byteLength(line));
  expect(lengths.length).toBeGreaterThan(3);
  expect(Math.max(...lengths)).toBeLessThan(2 ** 20);
  expect(spansOf(jsonLines(text))).toHaveLength(5001);
});

test('an export is streamed: one much larger than the heap goes through', async () => {
  const file = join(scratch(), 'long.json');
  const env = { NODE_OPTIONS: '--max-old-space-size=24' };
  const args = ['export', longTrace(150_000), '--format', 'otlp', '-o', file];
  expect(await comtrace(args, { env })).toMatchObject({ status: 0, stderr: '' });
  expect(statSync(file).size).toBeGreaterThan(72e6);
});

test('filters choose the calls', async () => {
  const { traceEvents } = JSON.parse(await exported(sampleTrace(), 'perfetto', '--failed'));
  expect(traceEvents.filter(({ ph }) => ph === 'X').map(({ tid }) => tid)).toEqual([4, 8]);
});

test('a trace with no calls gives valid files', async () => {
  const empty = save(new SyntheticTrace().end());
  expect(JSON.parse(await exported(empty, 'perfetto')).traceEvents).toHaveLength(2);
  expect(await exported(empty, 'otlp')).toBe('');
});

test('a cut trace gives what it can, and a warning', async () => {
  const trace = longTrace(15_000);
  truncateSync(trace, statSync(trace).size - 1000);
  const { status, stdout, stderr } = await comtrace(['export', trace, '--format', 'perfetto']);
  expect(status).toBe(0);
  expect(JSON.parse(stdout).traceEvents.length).toBeGreaterThan(10_000);
  expect(stderr).toMatch(/^comtrace: warning: .*cut/);
});

test('a reader that leaves ends the export quietly', async () => {
  const running = startComtrace(['export', longTrace(20_000), '--format', 'perfetto']);
  await running.waitFor(/traceEvents/);
  running.child.stdout.destroy();
  expect(await running.done).toMatchObject({ status: 0, stderr: '' });
});
