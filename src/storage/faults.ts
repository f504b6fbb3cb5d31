import { CofferError } from '../base/errors.js';
import type { Storage } from './storage.js';

export interface StorageCall {
  operation: keyof Storage;
  /** The blob's name, or the prefix of a listing. */
  name: string;
  /** How many calls came before this one. */
  number: number;
}

/** `fail` has no effect on the storage; `land-then-fail` takes effect, but the reply is lost. */
export type Fault = 'fail' | 'land-then-fail' | undefined;

/** Wraps a storage so that `decide` can watch, delay or fail each call. */
export function withFaults(
  storage: Storage,
  decide: (call: StorageCall) => Fault | Promise<Fault>,
): Storage {
  let calls = 0;

  async function run<T>(
    operation: keyof Storage,
    name: string,
    call: () => Promise<T>,
  ): Promise<T> {
    const fault = await decide({ operation, name, number: calls++ });
    if (!fault) return call();
    if (fault === 'land-then-fail') await call();
    throw new CofferError('STORAGE_FAILED', `Injected fault: ${operation} ${name}`);
  }

  return {
    put: (name, bytes) => run('put', name, () => storage.put(name, bytes)),
    get: (name, range) => run('get', name, () => storage.get(name, range)),
    list: (prefix) => run('list', prefix, () => storage.list(prefix)),
    delete: (name) => run('delete', name, () => storage.delete(name)),
  };
}
