import { damaged } from '../../base/errors.js';
import { type ByteRange, checkRange } from '../storage.js';
import {
  type Layout,
  layoutOf,
  PARITY_PER_STRIPE,
  PAYLOAD,
  positionsOf,
  SECTOR,
} from './layout.js';
import { mendStripe } from './reed-solomon.js';
import { commonLabel, isSameLabel, Labeller, readLabels } from './sector.js';

/** What storage gave for a blob. */
export interface StoredBytes {
  /** With zeros for what couldn't be read. */
  bytes: Buffer;
  /** Its length in storage, which is more than was read if it is absurd. */
  length: number;
  /** The positions at which the disk reported an error. */
  unreadable: number[];
}

/** A whole stored blob, with its bad sectors worked out as far as its parity allows. */
export class DecodedBlob {
  readonly layout: Layout;
  /** The positions of the sectors that are bad in storage. The tail counts as one. */
  readonly bad = new Set<number>();
  /** The data sectors among them that couldn't be worked out. */
  private readonly lost: number[] = [];
  private readonly sectors: Buffer;

  constructor(
    private readonly name: string,
    readonly stored: StoredBytes,
  ) {
    const labels = readLabels(name, stored.bytes);
    const label = commonLabel(labels);
    if (!label) throw damaged(`${name} has no sound sector.`);
    this.layout = layoutOf(label.size, label.percent);
    const { sectors, storedSize } = this.layout;
    for (let position = 0; position < sectors; position++) {
      if (!isSameLabel(labels[position], label)) this.bad.add(position);
    }
    this.sectors = this.bad.size === 0 ? stored.bytes : this.mended(label.fingerprint);
    const tail = stored.bytes.subarray(sectors * SECTOR, storedSize);
    if (stored.unreadable.includes(sectors) || tail.some((byte) => byte !== 0)) {
      this.bad.add(sectors);
    }
  }

  get isWhole(): boolean {
    return this.lost.length === 0;
  }

  /** What is wrong with it in storage, as a sentence without its full stop. */
  get flaw(): string | undefined {
    const { length } = this.stored;
    const { storedSize } = this.layout;
    const { size: count } = this.bad;
    const flaws = [];
    if (count > 0) flaws.push(`${count} bad ${count === 1 ? 'sector' : 'sectors'}`);
    if (length !== storedSize) flaws.push(`a length of ${length} bytes, not ${storedSize}`);
    return flaws.length === 0 ? undefined : `${this.name} has ${flaws.join(' and ')}`;
  }

  /** A range can be read even if other parts of the blob are lost. */
  read(range: ByteRange = { offset: 0, length: this.layout.size }): Buffer {
    checkRange(this.name, this.layout.size, range);
    const { offset, length } = range;
    const isHit = (position: number): boolean =>
      position * PAYLOAD < offset + length && (position + 1) * PAYLOAD > offset;
    if (this.lost.some(isHit)) throw damaged(`${this.flaw}: more than its parity can mend.`);
    return payloadsIn(this.sectors, range);
  }

  private mended(fingerprint: number): Buffer {
    const { layout, bad } = this;
    // A copy: it has room for what was cut off, and is aligned for work on whole words.
    const sectors = Buffer.alloc(layout.sectors * SECTOR);
    this.stored.bytes.copy(sectors);
    for (const stripe of new Set([...bad].map((position) => position % layout.stripes))) {
      const positions = positionsOf(stripe, layout);
      const lost = positions.filter((position) => bad.has(position));
      if (lost.length <= PARITY_PER_STRIPE) mendStripe(sectors, positions, lost);
      else this.lost.push(...lost.filter((position) => position < layout.dataSectors));
    }
    if (this.isWhole && this.fingerprintOf(sectors) !== fingerprint) {
      throw damaged(`${this.flaw}, and its parity doesn't agree with the rest.`);
    }
    return sectors;
  }

  private fingerprintOf(sectors: Buffer): number {
    const labeller = new Labeller(this.name, sectors, this.layout);
    for (let position = 0; position < this.layout.dataSectors; position++) labeller.add(position);
    return labeller.finish();
  }
}

/** A range of the payloads of a row of sectors, in memory of its own. */
export function payloadsIn(sectors: Buffer, { offset, length }: ByteRange): Buffer {
  const bytes = Buffer.allocUnsafeSlow(length);
  for (let done = 0; done < length;) {
    const start = Math.floor((offset + done) / PAYLOAD) * SECTOR;
    done += sectors.copy(bytes, done, start + ((offset + done) % PAYLOAD), start + PAYLOAD);
  }
  return bytes;
}
