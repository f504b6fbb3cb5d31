import { randomBytes } from 'node:crypto';
import { toHex } from './bytes.js';

/** Time and chance for names and records, replaceable so that a simulation can be replayed. */
export interface Environment {
  /** Milliseconds since 1970. */
  now(): number;
  /** For names only. Keys and salts always come from the system. */
  randomBytes(length: number): Uint8Array;
  /** Calls `tick` at intervals without keeping the process alive. Returns a way to stop. */
  every(milliseconds: number, tick: () => void): () => void;
}

export const systemEnvironment: Environment = {
  now: () => Date.now(),
  randomBytes,
  every(milliseconds, tick) {
    const timer = setInterval(tick, milliseconds).unref();
    return () => clearInterval(timer);
  },
};

export function randomHex(environment: Environment, bytes: number): string {
  return toHex(environment.randomBytes(bytes));
}
