/** The bytes of a damaged pack are set aside before it goes, and kept while anything is lacking. */
import { KiB } from '../../base/bytes.js';
import { randomHex } from '../../base/environment.js';
import { hasCode, unless } from '../../base/errors.js';
import type { SealedFrame } from '../../block/frame.js';
import { PackWriter } from '../../block/pack-writer.js';
import { MAX_PACK, readPackTable } from '../../block/pack.js';
import { fullPackName, isPackName, packKind, shortPackName } from '../../index/location.js';
import type { IndexView } from '../../index/view.js';
import { FOLDER } from '../../repository/records.js';
import type { Repository } from '../../repository/repository.js';
import type { BlobInfo, Storage } from '../../storage/storage.js';
import { checkFrame } from '../check-pack.js';
import type { RepairJob } from './job.js';

const SECTOR = 4 * KiB;

export async function quarantine(job: RepairJob, pack: BlobInfo): Promise<void> {
  const { storage } = job.repository;
  const blob = FOLDER.quarantine + shortPackName(pack.name);
  if ((await storage.list(blob)).length > 0) return;
  const message = `Set ${pack.name} aside as ${blob}.`;
  await job.act({ action: 'quarantine', blob: pack.name, message }, async () => {
    // If it has gone, a collector has made what is in use safe.
    const bytes = await unless(readAsFound(storage, pack, job.options.signal), 'BLOB_NOT_FOUND');
    if (bytes) await storage.put(blob, bytes);
  });
}

/** Sectors that storage won't give are left as zeros. */
async function readAsFound(
  storage: Storage,
  { name, size }: BlobInfo,
  signal: AbortSignal | undefined,
): Promise<Uint8Array> {
  const bytes = new Uint8Array(Math.min(size, MAX_PACK));
  async function fill(offset: number, length: number): Promise<void> {
    signal?.throwIfAborted();
    const part = await unless(storage.get(name, { offset, length }), 'DAMAGED');
    if (part) return bytes.set(part, offset);
    if (length <= SECTOR) return;
    const half = Math.ceil(length / 2 / SECTOR) * SECTOR;
    await fill(offset, half);
    await fill(offset + half, length - half);
  }
  if (bytes.length > 0) await fill(0, bytes.length);
  return bytes;
}

/** The quarantined copies whose packs have gone. */
export async function listQuarantined({ storage }: Repository): Promise<BlobInfo[]> {
  const found: BlobInfo[] = [];
  for (const blob of await storage.list(FOLDER.quarantine)) {
    const pack = packOf(blob);
    if (isPackName(pack) && (await storage.list(pack)).length === 0) found.push(blob);
  }
  return found;
}

function packOf({ name }: BlobInfo): string {
  return fullPackName(shortPackName(name));
}

/** A failing disk reads differently each time, so a copy may hold frames that the salvage missed. */
export async function rescueQuarantined(job: RepairJob): Promise<void> {
  const { repository } = job;
  for (const blob of await listQuarantined(repository)) {
    job.options.signal?.throwIfAborted();
    const frames = await lackingFrames(repository, blob, await repository.blocks.view());
    if (frames.length === 0) continue;
    const message = `Take back what is readable in ${blob.name}.`;
    await job.act({ action: 'salvage', blob: blob.name, message }, async () => {
      const packs = new PackWriter(repository.blocks, randomHex(repository.environment, 8));
      try {
        await packs.add(frames);
        await packs.flush();
      } finally {
        await packs.settle();
        repository.blocks.expire();
      }
    });
  }
}

async function lackingFrames(
  { storage, suite, blocks }: Repository,
  blob: BlobInfo,
  view: IndexView,
): Promise<SealedFrame[]> {
  const name = packOf(blob);
  const reading = readPackTable({ name, size: blob.size }, suite, (range) =>
    storage.get(blob.name, range),
  );
  const frames: SealedFrame[] = [];
  for (const frame of (await unless(reading, 'DAMAGED', 'BLOB_NOT_FOUND')) ?? []) {
    const { ids, lengths, codec } = frame;
    if (ids.every((id) => view.has(id))) continue;
    try {
      const bytes = await storage.get(blob.name, frame);
      checkFrame(blocks.codec, name, frame, bytes);
      frames.push({ kind: packKind(name), bytes, codec, ids, lengths });
    } catch (error) {
      if (!hasCode(error, 'DAMAGED', 'BLOB_NOT_FOUND')) throw error;
    }
  }
  return frames;
}
