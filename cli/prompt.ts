import { openSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { ReadStream } from 'node:tty';
import { invalidArgument } from '../src/base/errors.js';

export function hasTerminal(): boolean {
  return process.stdin.isTTY || process.stderr.isTTY;
}

/** Asks each question in turn, without showing what is typed. */
export async function askHidden(questions: string[], signal: AbortSignal): Promise<string[]> {
  // Standard input may be the data to back up.
  const own = process.stdin.isTTY ? undefined : new ReadStream(openSync('/dev/tty', 'r'));
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({
    input: own ?? process.stdin,
    output,
    terminal: true,
    historySize: 0,
    signal,
  });
  // The terminal is in raw mode, so Ctrl-C arrives as a key.
  reader.on('SIGINT', () => process.emit('SIGINT', 'SIGINT'));
  const lines = reader[Symbol.asyncIterator]();
  const answers: string[] = [];
  try {
    for (const question of questions) {
      process.stderr.write(question);
      const line = await lines.next();
      process.stderr.write('\n');
      signal.throwIfAborted();
      if (line.done) throw invalidArgument('No password was given.');
      answers.push(line.value);
    }
    return answers;
  } finally {
    reader.close();
    own?.destroy();
  }
}
