/** Reads the files that people type, however their editor saved them. */
import { isUtf8 } from 'node:buffer';
import { asBuffer } from './bytes.js';

const NUL = 0;

/** The text of a file in UTF-8, UTF-16 or UTF-32, or undefined if it is in none of them. */
export function decodeUnicode(input: Uint8Array): string | undefined {
  return decodeWithMark(asBuffer(input))?.replace(/^\ufeff/, '');
}

/** As `decodeUnicode`, taking anything else for Windows-1252, which includes Latin-1's letters. */
export function decodeText(bytes: Uint8Array): string {
  return decodeUnicode(bytes) ?? decodeWindows1252(bytes);
}

export function splitLines(text: string): string[] {
  return text.split(/\r\n|\r|\n/);
}

function decodeWithMark(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  if (bytes.length % 4 === 0 && /^(fffe|....)0000$/.test(start)) return decodeUtf32(bytes, true);
  if (bytes.length % 4 === 0 && /^0000....$/.test(start)) return decodeUtf32(bytes, false);
  if (bytes.length % 2 === 0) {
    // Typed text holds no NUL, so one can only be half of a UTF-16 unit.
    const half = bytes.indexOf(NUL);
    const isBigEndian = start.startsWith('feff') || (!start.startsWith('fffe') && half % 2 === 0);
    if (isBigEndian) return Buffer.from(bytes).swap16().toString('utf16le');
    if (start.startsWith('fffe') || half > 0) return bytes.toString('utf16le');
  }
  return isUtf8(bytes) ? bytes.toString('utf8') : undefined;
}

function decodeUtf32(bytes: Buffer, isLittleEndian: boolean): string | undefined {
  let text = '';
  for (let at = 0; at < bytes.length; at += 4) {
    const point = isLittleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    if (point > 0x10ffff) return undefined;
    text += String.fromCodePoint(point);
  }
  return text;
}

function decodeWindows1252(bytes: Uint8Array): string {
  // As a stream, because some Node versions otherwise take a shortcut that gives Latin-1.
  return new TextDecoder('windows-1252').decode(bytes, { stream: true });
}
