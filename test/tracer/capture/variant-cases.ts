/** What test/fixtures/values/variants.cpp passes under each label. */
import { anObject } from './traced-values.js';

export const VARIANTS = [
  ['empty', { $type: 'empty' }],
  ['null', null],
  ['i1', -1],
  ['ui1', 255],
  ['i2', -2],
  ['ui2', 65535],
  ['i4', -4],
  ['ui4', 2 ** 32 - 1],
  ['int', -5],
  ['uint', 5],
  ['i8', '-9007199254740992'],
  ['ui8', 2 ** 53 - 1],
  ['r4', 0.1],
  ['r8', 0.1],
  ['bool', true],
  ['bstr', 'text'],
  ['null bstr', ''],
  ['nothing', null],
  ['cy', { $type: 'currency', value: '-12.34' }],
  ['date', { $type: 'date', value: '2024-01-01T18:00:00' }],
  ['decimal', { $type: 'decimal', value: '-79228162514264337593543950.335' }],
  ['error', { $type: 'hresult', value: '0x80070005', name: 'E_ACCESSDENIED' }],
  ['missing', { $type: 'missing' }],
  ['no such type', { $type: 'variant', vt: 0xff0 }],
  ['by reference', -7],
  ['holds itself', { $type: 'cut' }],
  ['record', { quantity: 3, customer: anObject }],
];

export const PROPVARIANTS = [
  ['lpstr', 'narrow'],
  ['lpwstr', 'wide'],
  ['filetime', { $type: 'date', value: '1970-01-01T00:00:00Z' }],
  ['clsid', 'IStream'],
  ['blob', { $type: 'buffer', length: 2, hex: '0102' }],
  ['strings', ['a', 'b']],
  ['variants', [1, 'a']],
  [
    'clipboard',
    { ulClipFmt: -1, pClipData: { $type: 'buffer', length: 1, text: '\t', encoding: 'utf-8' } },
  ],
  ['stream', anObject],
  ['versioned stream', { guidVersion: 'IStream', pStream: anObject }],
];
