import { readFileSync } from 'node:fs';
import { type ByteString, toText } from '../src/base/byte-string.js';

/** The program's arguments. Node replaces bytes that aren't UTF-8, so those are read again. */
export function commandLine(): string[] {
  const given = process.argv.slice(2);
  if (!given.some((argument) => argument.includes('\ufffd'))) return given;
  try {
    const raw = readFileSync('/proc/self/cmdline', 'latin1').split('\0').slice(0, -1);
    return (raw.slice(-given.length) as ByteString[]).map(toText);
  } catch {
    return given;
  }
}
