import type * as NobleAes from '@noble/ciphers/aes.js';
import type * as NobleSalsa from '@noble/ciphers/salsa.js';
import { lazy, requireModule } from '../base/native.js';
import { loadSodium, type Sodium } from './sodium.js';

/** An authenticated cipher with a 32-byte key. */
export interface CipherAlgorithm {
  /** From 12 to 24. */
  readonly nonceLength: number;
  readonly tagLength: number;
  /** Fills `sealed`, which is `tagLength` longer than `plain`. */
  seal(key: Uint8Array, nonce: Uint8Array, plain: Uint8Array, sealed: Uint8Array): void;
  /** Fills `plain` and returns true, or returns false if `sealed` isn't authentic. */
  open(key: Uint8Array, nonce: Uint8Array, sealed: Uint8Array, plain: Uint8Array): boolean;
}

interface NobleCipher {
  encrypt(plain: Uint8Array): Uint8Array;
  decrypt(sealed: Uint8Array): Uint8Array;
}

function fromNoble(
  nonceLength: number,
  create: (key: Uint8Array, nonce: Uint8Array) => NobleCipher,
): CipherAlgorithm {
  return {
    nonceLength,
    tagLength: 16,
    seal: (key, nonce, plain, sealed) => sealed.set(create(key, nonce).encrypt(plain)),
    open(key, nonce, sealed, plain) {
      const cipher = create(key, nonce);
      try {
        plain.set(cipher.decrypt(sealed));
        return true;
      } catch {
        return false;
      }
    },
  };
}

const nobleSalsa = lazy(() => requireModule('@noble/ciphers/salsa.js') as typeof NobleSalsa);
const nobleAes = lazy(() => requireModule('@noble/ciphers/aes.js') as typeof NobleAes);

export const portableSecretbox = fromNoble(24, (key, nonce) =>
  nobleSalsa().xsalsa20poly1305(key, nonce),
);

export function fastSecretbox(sodium: Sodium): CipherAlgorithm {
  return {
    nonceLength: 24,
    tagLength: 16,
    seal: (key, nonce, plain, sealed) => sodium.crypto_secretbox_easy(sealed, plain, nonce, key),
    open: (key, nonce, sealed, plain) =>
      sodium.crypto_secretbox_open_easy(plain, sealed, nonce, key),
  };
}

const bestSecretbox = lazy(() => {
  const sodium = loadSodium();
  return sodium ? fastSecretbox(sodium) : portableSecretbox;
});

/** XSalsa20-Poly1305 as in NaCl: the tag, then the ciphertext. */
export const secretbox: CipherAlgorithm = {
  nonceLength: 24,
  tagLength: 16,
  seal: (key, nonce, plain, sealed) => bestSecretbox().seal(key, nonce, plain, sealed),
  open: (key, nonce, sealed, plain) => bestSecretbox().open(key, nonce, sealed, plain),
};

export const DEFAULT_CIPHER = 'XSALSA20-POLY1305';

export const CIPHERS: ReadonlyMap<string, CipherAlgorithm> = new Map([
  [DEFAULT_CIPHER, secretbox],
  ['AES-256-GCM-SIV', fromNoble(12, (key, nonce) => nobleAes().gcmsiv(key, nonce))],
]);
