import { damaged } from '../base/errors.js';
import type { CipherAlgorithm } from './ciphers.js';
import { keyedBlake2b, type KeyedHash } from './hashes.js';
import { deriveKey } from './keys.js';

const NONCE_DIGEST_LENGTH = 24;

/** Seals under synthetic nonces. Sealed bytes are the nonce, then the cipher's output. */
export class Sealer {
  readonly overhead: number;

  private constructor(
    private readonly masterKey: Uint8Array,
    private readonly cipher: CipherAlgorithm,
    private readonly nonceHash: KeyedHash,
  ) {
    this.overhead = cipher.nonceLength + cipher.tagLength;
  }

  static async create(masterKey: Uint8Array, cipher: CipherAlgorithm): Promise<Sealer> {
    const nonceHash = await keyedBlake2b(deriveKey(masterKey, 'nonce'), NONCE_DIGEST_LENGTH);
    return new Sealer(masterKey, cipher, nonceHash);
  }

  /** Each context has its own key and nonces: what was sealed in one opens in no other. */
  context(name: string): SealingContext {
    const key = deriveKey(this.masterKey, `seal/${name}`);
    const domain = Buffer.from(`${name}\0`);
    return new SealingContext(this.cipher, key, (bytes) => this.nonceHash(domain, bytes));
  }

  /** Seals a whole blob, bound to its name. */
  sealBlob(name: string, plain: Uint8Array): Uint8Array {
    return this.context(name).seal(plain);
  }

  openBlob(name: string, sealed: Uint8Array): Uint8Array {
    return this.context(name).open(sealed, name);
  }
}

export class SealingContext {
  constructor(
    private readonly cipher: CipherAlgorithm,
    private readonly key: Uint8Array,
    private readonly nonceOf: (bytes: Uint8Array) => Uint8Array,
  ) {}

  /**
   * `fingerprint` gives the nonce, so it must fix every byte of `plain`: two plaintexts under one
   * nonce would break the cipher. The result has a buffer of its own.
   */
  seal(plain: Uint8Array, fingerprint = plain): Uint8Array {
    const { nonceLength, tagLength } = this.cipher;
    const sealed = Buffer.allocUnsafeSlow(nonceLength + tagLength + plain.length);
    const nonce = this.nonceOf(fingerprint).subarray(0, nonceLength);
    sealed.set(nonce);
    this.cipher.seal(this.key, nonce, plain, sealed.subarray(nonceLength));
    return sealed;
  }

  /** Throws `DAMAGED`, naming `what`, unless authentic. `allocate` provides room for the result. */
  open(
    sealed: Uint8Array,
    what: string,
    allocate: (length: number) => Uint8Array = (length) => Buffer.allocUnsafeSlow(length),
  ): Uint8Array {
    const { nonceLength, tagLength } = this.cipher;
    if (sealed.length < nonceLength + tagLength) throw damaged(`${what} is cut short.`);
    const plain = allocate(sealed.length - nonceLength - tagLength);
    const nonce = sealed.subarray(0, nonceLength);
    if (this.cipher.open(this.key, nonce, sealed.subarray(nonceLength), plain)) return plain;
    throw damaged(`${what} fails authentication.`);
  }
}
