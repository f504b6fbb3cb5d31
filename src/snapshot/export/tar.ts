/** Writes tar in pax format, with GNU tar's records for attributes, ACLs and sparse files. */
import type { Extent } from '../../platform/holes.js';
import type { EntryType } from '../entry.js';
import type { ArchiveOutput, ArchiveWriter, Body, Member } from './archive.js';
import { encodeHeader, padding, TAR_BLOCK, type TarHeader } from './tar-header.js';

const HARD_LINK = '1';
const TYPE_FLAGS: Partial<Record<EntryType, string>> = {
  file: '0',
  symlink: '2',
  'character-device': '3',
  'block-device': '4',
  folder: '5',
  fifo: '6',
};

/** What tar reads at a time, unless told otherwise. */
const RECORD = 20 * TAR_BLOCK;

export class TarWriter implements ArchiveWriter {
  readonly holdsHardLinks = true;
  /** The header has promised a size, and filler would be extracted as if it were the file. */
  readonly survivesBrokenBody = false;

  constructor(private readonly output: ArchiveOutput) {}

  async add({ name, entry, body, linkedTo }: Member): Promise<boolean> {
    const typeFlag = TYPE_FLAGS[entry.type];
    if (!typeFlag) {
      this.output.lose('specialFiles');
      return false;
    }
    const header: TarHeader = {
      name: entry.type === 'folder' ? `${name || '.'}/` : name,
      typeFlag: linkedTo ? HARD_LINK : typeFlag,
      size: 0,
      linkName: linkedTo ?? (entry.type === 'symlink' ? entry.content.root : ''),
      entry,
      records: [],
    };
    await (body ? this.addFile(header, body) : this.output.write(encodeHeader(header)));
    return true;
  }

  async finish(): Promise<void> {
    await this.output.write(Buffer.alloc(2 * TAR_BLOCK));
    await this.output.write(padding(this.output.position, RECORD));
  }

  private async addFile(header: TarHeader, body: Body): Promise<void> {
    const { size } = header.entry.content;
    const extents = inWholeBlocks(body.extents, size);
    const stored = extents.reduce((sum, { start, end }) => sum + end - start, 0);
    if (stored === size) {
      await this.output.write(encodeHeader({ ...header, size }));
    } else {
      const map = sparseMap(extents, size);
      await this.output.write(encodeHeader(asSparse(header, map.length + stored)));
      await this.output.write(map);
    }
    for (const { start, end } of extents) {
      for await (const chunk of body.read(start, end)) await this.output.write(chunk);
    }
    await this.output.write(padding(stored));
  }
}

/** GNU tar starts each extent at a new block and others don't; on whole blocks, they agree. */
function inWholeBlocks(extents: Extent[], size: number): Extent[] {
  const widened: Extent[] = [];
  for (const extent of extents) {
    const start = extent.start - (extent.start % TAR_BLOCK);
    const end = Math.min(Math.ceil(extent.end / TAR_BLOCK) * TAR_BLOCK, size);
    const last = widened.at(-1);
    if (last && last.end >= start) last.end = end;
    else widened.push({ start, end });
  }
  return widened;
}

/** Sparse format 1.0. A reader that doesn't know it extracts the map and data under another name. */
function asSparse(header: TarHeader, size: number): TarHeader {
  const shortName = header.entry.name.replace(/[^ -~]/g, '_').slice(0, 80);
  return {
    ...header,
    name: `GNUSparseFile.0/${shortName}`,
    size,
    records: [
      ['GNU.sparse.major', '1'],
      ['GNU.sparse.minor', '0'],
      ['GNU.sparse.name', header.name],
      ['GNU.sparse.realsize', String(header.entry.content.size)],
    ],
  };
}

function sparseMap(extents: Extent[], size: number): Buffer {
  // An empty extent at the end gives the file its length.
  const all = extents.at(-1)?.end === size ? extents : [...extents, { start: size, end: size }];
  const lines = all.map(({ start, end }) => `${start}\n${end - start}\n`);
  const map = Buffer.from(`${all.length}\n${lines.join('')}`);
  return Buffer.concat([map, padding(map.length)]);
}
