import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MethodFlag, ResultKind } from '../../../src/generated/protocol/questions.js';
import { CaptureOp } from '../../../src/generated/protocol/values.js';
import { compileCapture } from '../../../src/tracer/capture/compile.js';
import { Layouts } from '../../../src/tracer/capture/layout.js';

const int = (size) => ({ kind: 'int', size, signed: true });
const named = (name) => ({ kind: 'named', name });
const struct = (types, pack?) => ({
  kind: 'struct',
  fields: types.map((type, index) => ({ name: `f${index}`, type })),
  pack,
});
const method = (types, returns = { kind: 'hresult' }) => ({
  name: 'Method',
  params: types.map((type, index) => ({ name: `f${index}`, type, typeName: '', direction: 'in' })),
  returns,
});
const definitions = {
  Pair: struct([int(4), int(4)]),
  Mixed: struct([int(1), int(8), { kind: 'bstr' }]),
  Packed: struct([int(1), int(8)], 2),
  Endless: struct([named('Endless')]),
};
const compile = (signature, pointerSize, options = {}) =>
  compileCapture(signature, definitions, { pointerSize, slot: 3, values: true, ...options });

const stepCount = (program) => Buffer.from(program).readUInt16LE(16);

test('structs are laid out with padding and packing', () => {
  const layouts = new Layouts(definitions, 4);
  expect(layouts.fields('Mixed').map(({ offset }) => offset)).toEqual([0, 8, 16]);
  expect(layouts.of(named('Mixed'))).toEqual({ size: 24, align: 8 });
  expect(layouts.of(named('Packed'))).toEqual({ size: 10, align: 2 });
  const narrow = { Narrow: { ...struct([int(1), int(8)]), pack32: 2 } };
  expect([4, 8].map((size) => new Layouts(narrow, size).of(named('Narrow')).size)).toEqual([
    10, 16,
  ]);
  for (const name of ['Endless', 'constructor']) expect(layouts.of(named(name)).size).toBe(0);
});

test('x64 passes each argument in one word, and x86 in as many as it takes', () => {
  const double = { kind: 'float', size: 8 };
  const signature = method([{ kind: 'variant' }, double, named('Pair'), double]);
  const x64 = compile(signature, 8);
  expect(x64.parameters.map(({ passing }) => passing)).toEqual(['indirect', 'xmm', 'word', 'word']);
  expect(x64.argumentBytes).toBe(40);
  expect(compile(signature, 4)).toMatchObject({ words: [1, 5, 7, 9], argumentBytes: 44 });
});

test('a small struct comes back through a hidden pointer from a method, not from a function', () => {
  const signature = method([int(4)], named('Pair'));
  expect(compile(signature, 8)).toMatchObject({ words: [2], result: ResultKind.Other });
  expect(compile(signature, 8, { isFunction: true }).words).toEqual([0]);
});

test('an undefined type by value leaves the size of the arguments unknown on x86 alone', () => {
  const signature = method([named('Nowhere'), int(4)]);
  expect(compile(signature, 4).flags & MethodFlag.UnknownArguments).not.toBe(0);
  expect(compile(signature, 8).flags & MethodFlag.UnknownArguments).toBe(0);
});

test('simple values have flat steps, and need nothing with values off', () => {
  const signature = method([int(4), int(2), { kind: 'bstr' }]);
  // Each list has one more, which ends it.
  expect(stepCount(compile(signature, 4).program)).toBe(4);
  expect(stepCount(compile(method([{ kind: 'interface' }]), 8).program)).toBe(4);
  expect(compile(signature, 8).flags).toBe(MethodFlag.InputValues);
  expect(compile(method([int(4), int(2)]), 8).flags).toBe(
    MethodFlag.InputValues | MethodFlag.Numbers,
  );
  const complex = compile(method([int(4), { kind: 'safearray' }]), 4);
  expect(stepCount(complex.program)).toBe(0);
  expect(complex.flags & MethodFlag.ComplexInputs).not.toBe(0);
  expect(compile(signature, 8, { values: false }).flags).toBe(MethodFlag.Numbers);
});

test('any signature gives a program whose nodes refer only to its own nodes', () => {
  const name = fc.constantFrom('A', 'B', 'C', 'Nowhere');
  const expression = fc.option(
    fc.record({ kind: fc.constant('name'), name: fc.constantFrom('f0', 'f1', 'none') }),
    { nil: undefined },
  );
  const { type } = fc.letrec((tie) => ({
    type: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(int(4), int(8), { kind: 'void' }, { kind: 'variant' }, { kind: 'guid' }),
      fc.record({ kind: fc.constant('named'), name, switchIs: expression }),
      fc.record({ kind: fc.constant('interface'), iidIs: expression }),
      fc.record({ kind: fc.constant('pointer'), to: tie('type'), size: expression }),
      fc.record({ kind: fc.constant('array'), of: tie('type'), count: fc.nat() }),
    ),
  }));
  const types = fc.array(type, { maxLength: 5 });
  const union = (arms) => ({
    kind: 'union',
    fields: struct(arms).fields.map((field, index) => ({ ...field, cases: [index] })),
  });
  const leaves = [CaptureOp.Interface, CaptureOp.Load, CaptureOp.Arm];
  fc.assert(
    fc.property(
      types,
      types,
      types,
      types,
      fc.constantFrom(4, 8),
      (a, b, c, params, pointerSize) => {
        const all = { A: struct(a), B: struct(b, 1), C: union(c) };
        const { program } = compileCapture(method(params), all, {
          pointerSize,
          slot: 3,
          values: true,
        });
        const bytes = Buffer.from(program);
        const [parameters, nodes, guids] = [4, 6, 8].map((at) => bytes.readUInt16LE(at));
        const first = 32 + 8 * (stepCount(program) + parameters);
        expect(bytes.length).toBe(first + 12 * nodes + 16 * guids);
        for (let index = 0; index < nodes; index++) {
          const at = first + 12 * index;
          const [child, count] = [2, 4].map((field) => bytes.readUInt16LE(at + field));
          if (bytes[at] === CaptureOp.Struct || bytes[at] === CaptureOp.Union)
            expect(child + count).toBeLessThanOrEqual(nodes);
          else if (!leaves.includes(bytes[at])) expect(Math.max(child, count)).toBeLessThan(nodes);
        }
      },
    ),
    { seed: 2, numRuns: 500 },
  );
});
