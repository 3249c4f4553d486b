import { expect } from 'vitest';
import { fixture, packagePath, trace } from '../../support/index.js';

const IDL = packagePath('test', 'fixtures', 'values', 'sink.idl');
export const anObject = { $type: 'object', id: expect.any(Number) };
export const unreadable = { $type: 'unreadable', address: expect.stringMatching(/^0x/) };

/** Each call as its enter and its leave in one. */
export function callsOf(events) {
  const calls = new Map();
  for (const event of events)
    if (event.type === 'enter' || event.type === 'leave')
      calls.set(event.id, { ...calls.get(event.id), ...event });
  return [...calls.values()];
}

export function traceValues(arch, ...flags) {
  return trace(fixture('values/values.exe', arch), [], { flags: ['--types', IDL, ...flags] });
}
