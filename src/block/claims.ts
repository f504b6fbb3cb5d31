import { MiB } from '../base/bytes.js';
import type { BlockId } from '../index/location.js';

const [LOCK, COUNT, SLOTS] = [0, 1, 2];
const HEADER_BYTES = 12;
const FIRST_SLOTS = 1024;

/** Address space only: pages are taken as the set grows. */
const MAX_BYTES = 1024 * MiB + HEADER_BYTES;

/**
 * The ids that one writer has stored, shared by its threads so that equal blocks are stored once.
 * An open-addressed table in which a slot that starts with a zero word is free. It may forget an
 * id, which costs a second copy; it never reports one that wasn't added.
 */
export class Claims {
  private readonly header: Int32Array;
  private readonly words: Int32Array;
  private table = new Int32Array(0) as Int32Array;

  constructor(
    readonly shared: SharedArrayBuffer,
    idLength: number,
  ) {
    this.header = new Int32Array(shared, 0, HEADER_BYTES / 4);
    this.words = new Int32Array(idLength / 4);
  }

  static create(idLength: number): Claims {
    const length = HEADER_BYTES + FIRST_SLOTS * idLength;
    const claims = new Claims(
      new SharedArrayBuffer(length, { maxByteLength: MAX_BYTES }),
      idLength,
    );
    claims.header[SLOTS] = FIRST_SLOTS;
    return claims;
  }

  /** True if the id is new, in which case the caller must store its block. */
  claim(id: BlockId): boolean {
    return this.locked(id, (at) => {
      if (this.table[at] !== 0) return false;
      if (this.words[0] === 0) return true;
      this.table.set(this.words, at);
      const count = Atomics.add(this.header, COUNT, 1) + 1;
      if (count > 0.7 * Atomics.load(this.header, SLOTS)) this.grow();
      return true;
    });
  }

  has(id: BlockId): boolean {
    return this.locked(id, (at) => this.table[at] !== 0);
  }

  /** Calls `use` with the id's slot, or the free one where it belongs. */
  private locked(id: BlockId, use: (at: number) => boolean): boolean {
    for (let at = 0; at < id.length; at += 4) {
      const low = id.charCodeAt(at) | (id.charCodeAt(at + 1) << 8);
      this.words[at / 4] = low | (id.charCodeAt(at + 2) << 16) | (id.charCodeAt(at + 3) << 24);
    }
    // Held for well under a microsecond, so a short nap on contention beats waking sleepers.
    while (Atomics.compareExchange(this.header, LOCK, 0, 1) !== 0) {
      Atomics.wait(this.header, LOCK, 1, 0.02);
    }
    try {
      this.followGrowth();
      return use(this.find(this.words));
    } finally {
      Atomics.store(this.header, LOCK, 0);
    }
  }

  private followGrowth(): void {
    const length = Atomics.load(this.header, SLOTS) * this.words.length;
    if (this.table.length !== length)
      this.table = new Int32Array(this.shared, HEADER_BYTES, length);
  }

  private find(words: Int32Array): number {
    const { table } = this;
    const mask = table.length / words.length - 1;
    for (let slot = (words[1] as number) & mask; ; slot = (slot + 1) & mask) {
      const at = slot * words.length;
      if (table[at] === 0) return at;
      if (table[at] === words[0] && words.every((word, n) => table[at + n] === word)) return at;
    }
  }

  private grow(): void {
    const length = HEADER_BYTES + 2 * this.table.byteLength;
    if (length > MAX_BYTES) {
      this.table.fill(0);
      Atomics.store(this.header, COUNT, 0);
      return;
    }
    const old = new Int32Array(this.table);
    this.shared.grow(length);
    Atomics.store(this.header, SLOTS, (2 * old.length) / this.words.length);
    this.followGrowth();
    this.table.fill(0);
    for (let at = 0; at < old.length; at += this.words.length) {
      if (old[at] === 0) continue;
      const words = old.subarray(at, at + this.words.length);
      this.table.set(words, this.find(words));
    }
  }
}
