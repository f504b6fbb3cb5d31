import { mapConcurrently } from '../../base/concurrency.js';
import { unless } from '../../base/errors.js';
import { ProgressMeter } from '../../snapshot/report.js';
import type { RepairJob } from './job.js';

/** Rewrites every blob whose bad sectors its parity can mend. Without parity, does nothing. */
export async function mendBlobs(job: RepairJob): Promise<void> {
  const { mend, examine, storage } = job.repository.place;
  if (!mend) return;
  const { dryRun, signal, onProgress } = job.options;
  const isMendable = async (name: string): Promise<boolean> =>
    examine !== undefined &&
    (await unless(examine(name), 'DAMAGED', 'BLOB_NOT_FOUND'))?.flaw !== undefined;

  const blobs = await storage.list('');
  const total = blobs.reduce((sum, { size }) => sum + size, 0);
  const meter = new ProgressMeter('mending', onProgress, total);
  const mended = await mapConcurrently(blobs, 2, async ({ name, size }) => {
    signal?.throwIfAborted();
    const isMended = await (dryRun ? isMendable(name) : mend(name));
    meter.add(size);
    return isMended ? [name] : [];
  });
  for (const blob of mended.flat().sort()) {
    job.hasMetDamage = true;
    job.tell({ action: 'mend', blob, message: `Mend ${blob} from its parity.` });
  }
}
