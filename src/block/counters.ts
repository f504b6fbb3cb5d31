/** What the blocks of one open repository have cost so far, on all threads. */
export interface BlockCounts {
  /** Bytes of packs fetched from storage. */
  bytesRead: number;
  /** Bytes of packs and indexes put to storage. */
  bytesWritten: number;
  bytesHashed: number;
  /** Bytes given to the cipher, after compression. */
  bytesSealed: number;
  blocksWritten: number;
  /** Blocks that weren't written because the repository had them. */
  blocksPresent: number;
  /** Copies that were read and failed their check. */
  blocksInvalid: number;
}

const PLACES: Record<keyof BlockCounts, number> = {
  bytesRead: 0,
  bytesWritten: 1,
  bytesHashed: 2,
  bytesSealed: 3,
  blocksWritten: 4,
  blocksPresent: 5,
  blocksInvalid: 6,
};

export class Counters {
  constructor(
    readonly shared: BigInt64Array = new BigInt64Array(
      new SharedArrayBuffer(8 * Object.keys(PLACES).length),
    ),
  ) {}

  add(name: keyof BlockCounts, amount: number): void {
    Atomics.add(this.shared, PLACES[name], BigInt(amount));
  }

  read(): BlockCounts {
    const values = Object.entries(PLACES).map(([name, place]) => [
      name,
      Number(Atomics.load(this.shared, place)),
    ]);
    return Object.fromEntries(values) as BlockCounts;
  }
}
