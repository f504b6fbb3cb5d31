import { hasCode } from '../../base/errors.js';
import type { DecodedBlob } from './decode.js';

const MAX_KEPT = 3;
/** Short, since a failing disk may do better on another try. */
const KEPT_FOR = 10_000;

/**
 * The last blobs that were found past mending. Their readers go on to try them block by block,
 * which would otherwise fetch the whole blob again for each block that is lost.
 */
export class Wrecks {
  private readonly kept = new Map<string, Promise<DecodedBlob>>();

  async get(name: string, decode: () => Promise<DecodedBlob>): Promise<DecodedBlob> {
    const known = this.kept.get(name);
    if (known) return known;
    const decoding = decode();
    try {
      const blob = await decoding;
      if (!blob.isWhole) this.keep(name, decoding);
      return blob;
    } catch (error) {
      if (hasCode(error, 'DAMAGED')) this.keep(name, decoding);
      throw error;
    }
  }

  forget(name: string): void {
    this.kept.delete(name);
  }

  private keep(name: string, decoding: Promise<DecodedBlob>): void {
    this.kept.set(name, decoding);
    for (const old of [...this.kept.keys()].slice(0, -MAX_KEPT)) this.forget(old);
    setTimeout(() => this.forget(name), KEPT_FOR).unref();
  }
}
