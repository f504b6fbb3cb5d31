/** Tasks for testing the thread pool. */
import { readFileSync } from 'node:fs';
import { threadId } from 'node:worker_threads';
import { damaged } from '#src/base/errors.js';

const task = (name, run, transfer) => ({ module: import.meta.url, name, run, transfer });

export const setUp = task('setUp', (_context, input) => {
  if (input === 'broken') throw damaged('The set-up failed.');
  return input;
});

export const echo = task('echo', (context, input) => ({ context, input, threadId }));

export const increment = task(
  'increment',
  (_context, bytes) => bytes.map((byte) => byte + 1),
  (bytes) => [bytes.buffer],
);

export const fail = task('fail', (_context, how) => {
  if (how === 'expected') throw damaged('A pack is bad.');
  if (how === 'system') return readFileSync('/dev/null/below');
  if (how === 'exit') process.exit(0);
  if (how === 'uncloneable') return () => undefined;
  throw new TypeError('A fault in the program.');
});

/** Counts itself in `started`, then runs until the pool is closed, or for a minute at most. */
export const spin = task('spin', (_context, started, control) => {
  Atomics.add(started, 0, 1);
  for (let step = 0; step < 60_000; step++) {
    control.throwIfClosed();
    Atomics.wait(started, 1, 0, 1);
  }
});
