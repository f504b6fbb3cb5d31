import { checkInteger, choose, invalidArgument } from '../base/errors.js';
import { type CipherAlgorithm, CIPHERS } from './ciphers.js';
import { type HashAlgorithm, HASHES, type KeyedHash } from './hashes.js';
import { deriveKey } from './keys.js';
import { Sealer } from './sealer.js';

/** A library user's additions to the tables, by name. Worker threads can't use them. */
export interface CustomAlgorithms {
  hashes?: Record<string, HashAlgorithm>;
  ciphers?: Record<string, CipherAlgorithm>;
}

/** All that another thread needs to build the same suite. */
export interface SuiteSpec {
  masterKey: Uint8Array;
  hash: string;
  cipher: string;
}

/** One repository's keys and algorithms, ready for use. */
export interface Suite {
  readonly spec: SuiteSpec;
  readonly isBuiltIn: boolean;
  readonly idLength: number;
  readonly blockId: KeyedHash;
  readonly sealer: Sealer;
}

export async function createSuite(spec: SuiteSpec, custom: CustomAlgorithms = {}): Promise<Suite> {
  const hash = choose(extend(HASHES, custom.hashes), spec.hash, 'hash');
  const cipher = choose(extend(CIPHERS, custom.ciphers), spec.cipher, 'cipher');
  checkInteger(hash.length / 4, "A quarter of a hash's length", 4, 16);
  checkInteger(cipher.nonceLength, "A cipher's nonce length", 12, 24);
  checkInteger(cipher.tagLength, "A cipher's tag length", 16, 64);
  const blockId = await hash.create(deriveKey(spec.masterKey, 'id'));
  const { length } = blockId(new Uint8Array(0));
  if (length !== hash.length) {
    throw invalidArgument(`The hash "${spec.hash}" gives ${length} bytes, not ${hash.length}.`);
  }
  return {
    spec,
    isBuiltIn: HASHES.has(spec.hash) && CIPHERS.has(spec.cipher),
    idLength: hash.length,
    blockId,
    sealer: await Sealer.create(spec.masterKey, cipher),
  };
}

function extend<T>(table: ReadonlyMap<string, T>, added: Record<string, T> = {}): Map<string, T> {
  const taken = Object.keys(added).find((name) => table.has(name));
  if (taken) throw invalidArgument(`"${taken}" is built in. Give your algorithm another name.`);
  return new Map([...table, ...Object.entries(added)]);
}
