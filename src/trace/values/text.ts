/** Finds the text in bytes whose encoding nobody stated. */
import { isUtf8 } from 'node:buffer';
import type { BufferValue } from './shapes.js';

const CODE_PAGES: Record<number, string> = {
  932: 'shift_jis',
  936: 'gbk',
  949: 'euc-kr',
  950: 'big5',
};

/** Text may hold tabs and line ends, and end with zeros. */
const READABLE = /^[\P{Cc}\t\r\n]+\0{0,2}$/u;

/** Undefined unless it is UTF-8. A cut may have split the last character. */
function utf8(bytes: Buffer, cut: boolean): string | undefined {
  if (isUtf8(bytes)) return bytes.toString();
  for (let split = 1; cut && split <= 3 && split < bytes.length; split++) {
    const whole = bytes.subarray(0, -split);
    if (isUtf8(whole)) return whole.toString();
  }
  return undefined;
}

/** Nearly any bytes are valid UTF-16, so it is believed only with a mark or if mostly Latin. */
function utf16(bytes: Buffer, cut: boolean): string | undefined {
  if (bytes.length < 4 || (bytes.length % 2 !== 0 && !cut)) return undefined;
  let latin = 0;
  for (let at = 0; at + 1 < bytes.length; at += 2) {
    const low = bytes[at] as number;
    if (bytes[at + 1] === 0 && low > 0 && low < 0x80) latin++;
  }
  // One character and a zero is more likely a small integer.
  const believed = bytes.readUInt16LE(0) === 0xfeff || (latin > 1 && latin * 4 > bytes.length);
  return believed ? bytes.toString('utf16le') : undefined;
}

/** A `char` string: UTF-8 if it is valid as that, and otherwise in the process's code page. */
export function narrowText(bytes: Buffer, codePage: number, cut: boolean): string {
  const text = utf8(bytes, cut);
  if (text !== undefined) return text;
  try {
    // Streaming also avoids a short cut in some versions of Node that reads 1252 as Latin-1.
    const decoder = new TextDecoder(CODE_PAGES[codePage] ?? `windows-${codePage}`);
    return decoder.decode(bytes, { stream: true }) + (cut ? '' : decoder.decode());
  } catch {
    return bytes.toString('latin1');
  }
}

export function bufferValue(bytes: Buffer, length: number): BufferValue {
  const cut = length > bytes.length;
  const value: BufferValue = { $type: 'buffer', length };
  let text = utf8(bytes, cut);
  let encoding: BufferValue['encoding'] = 'utf-8';
  if (text === undefined || !READABLE.test(text)) {
    text = utf16(bytes, cut);
    encoding = 'utf-16le';
  }
  if (text !== undefined && READABLE.test(text)) {
    value.text = text;
    value.encoding = encoding;
  } else value.hex = bytes.toString('hex');
  if (cut) value.cut = true;
  return value;
}
