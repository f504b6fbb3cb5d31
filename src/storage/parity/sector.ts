/** Each sector ends with a label that describes its whole blob, so there is no header to lose. */
import { crc32 } from 'node:zlib';
import { type Layout, layoutOf, MAX_PERCENT, MAX_STORED, PAYLOAD, SECTOR } from './layout.js';

/** Equal in all sectors of a blob. */
export interface Label {
  percent: number;
  size: number;
  /** Depends on all the contents. It tells apart blobs of one name, and checks a mending. */
  fingerprint: number;
}

const AT = {
  position: PAYLOAD,
  percent: PAYLOAD + 3,
  size: PAYLOAD + 4,
  fingerprint: PAYLOAD + 8,
  checksum: PAYLOAD + 12,
};

/** Labels the sectors of one blob. The fingerprint is made of their sums, to save a pass. */
export class Labeller {
  private readonly seed: number;
  private readonly sums: Buffer;

  constructor(
    name: string,
    private readonly sectors: Buffer,
    private readonly layout: Layout,
  ) {
    this.seed = crc32(name);
    this.sums = Buffer.alloc(4 * layout.sectors);
  }

  /** For each sector, in any order, once its payload is in place. */
  add(position: number): void {
    const { sectors, layout } = this;
    const start = position * SECTOR;
    sectors.writeUIntBE(position, start + AT.position, 3);
    sectors.writeUInt8(layout.percent, start + AT.percent);
    sectors.writeUInt32BE(layout.size, start + AT.size);
    this.sums.writeUInt32BE(sumOf(sectors, start, this.seed), 4 * position);
  }

  /** Returns the fingerprint. */
  finish(): number {
    const { sectors, sums, layout } = this;
    const fingerprint = crc32(sums.subarray(0, 4 * layout.dataSectors));
    for (let position = 0, start = 0; position < layout.sectors; position++, start += SECTOR) {
      sectors.writeUInt32BE(fingerprint, start + AT.fingerprint);
      sectors.writeInt32BE(sums.readInt32BE(4 * position) ^ fingerprint, start + AT.checksum);
    }
    return fingerprint;
  }
}

/** For each whole sector, from the position `first` on: its label, or undefined if it is bad. */
export function readLabels(name: string, sectors: Buffer, first = 0): (Label | undefined)[] {
  const seed = crc32(name);
  return Array.from({ length: Math.floor(sectors.length / SECTOR) }, (_, place) => {
    const start = place * SECTOR;
    const position = sectors.readUIntBE(start + AT.position, 3);
    if (position !== first + place) return undefined;
    const fingerprint = sectors.readUInt32BE(start + AT.fingerprint);
    const checksum = sumOf(sectors, start, seed) ^ fingerprint;
    if (sectors.readInt32BE(start + AT.checksum) !== checksum) return undefined;
    const percent = sectors.readUInt8(start + AT.percent);
    const size = sectors.readUInt32BE(start + AT.size);
    const layout = layoutOf(size, percent);
    if (percent < 1 || percent > MAX_PERCENT || layout.storedSize > MAX_STORED) return undefined;
    if (position >= layout.sectors) return undefined;
    return { percent, size, fingerprint };
  });
}

export function isSameLabel(a: Label | undefined, b: Label): boolean {
  return a?.fingerprint === b.fingerprint && a.size === b.size && a.percent === b.percent;
}

/** The label that most sectors have. Others came from a blob of that name in another repository. */
export function commonLabel(labels: (Label | undefined)[]): Label | undefined {
  const votes = new Map<string, number>();
  let winner: { label: Label; count: number } | undefined;
  for (const label of labels) {
    if (!label) continue;
    const key = `${label.percent} ${label.size} ${label.fingerprint}`;
    const count = (votes.get(key) ?? 0) + 1;
    votes.set(key, count);
    if (count > (winner?.count ?? 0)) winner = { label, count };
  }
  return winner?.label;
}

function sumOf(sectors: Buffer, start: number, seed: number): number {
  return crc32(new Uint8Array(sectors.buffer, sectors.byteOffset + start, AT.fingerprint), seed);
}
