/** A condemnation, and the writers that may have missed it. */
import * as v from 'valibot';
import { randomHex } from '../../base/environment.js';
import { unless } from '../../base/errors.js';
import type { Condemnation } from '../../repository/condemnations.js';
import { FOLDER } from '../../repository/records.js';
import type { Repository } from '../../repository/repository.js';
import { listLeases } from './writers.js';

/** The leases that were listed after a condemnation was put. Any later writer has seen it. */
const WaitingRecord = v.object({ leases: v.array(v.string()) });

export interface Sentence extends Condemnation {
  /** The condemnation's blob. */
  name: string;
  /** Its packs may go only once these leases have ended. */
  blockers: Set<string>;
  /** Whether storage says so too, for a later collection. */
  isRecorded: boolean;
}

export async function condemn(
  repository: Repository,
  packs: string[],
  replaces?: string[],
): Promise<Sentence> {
  const { records, environment } = repository;
  const name = FOLDER.condemned + randomHex(environment, 8);
  const condemnation = { time: environment.now(), packs, replaces };
  await records.put(name, condemnation);
  // After the condemnation: a writer that this misses lists condemnations later still.
  return { ...condemnation, name, blockers: await listLeases(repository), isRecorded: false };
}

/** Takes up a condemnation that was read from storage. Its collector may still be at work on it. */
export async function adopt(
  repository: Repository,
  name: string,
  condemnation: Condemnation,
): Promise<Sentence> {
  const { records, storage } = repository;
  let blockers = await listLeases(repository);
  let isRecorded = false;
  for (const blob of await storage.list(waitingPrefix(name))) {
    const record = await unless(records.get(blob.name, WaitingRecord), 'DAMAGED', 'BLOB_NOT_FOUND');
    if (!record) continue;
    blockers = new Set(record.leases.filter((lease) => blockers.has(lease)));
    isRecorded = true;
  }
  return { ...condemnation, name, blockers, isRecorded };
}

/** Without this, backups that always overlap would keep a later collection waiting for ever. */
export async function leaveForLater(
  { records, environment }: Repository,
  sentence: Sentence,
): Promise<void> {
  if (sentence.isRecorded) return;
  const name = waitingPrefix(sentence.name) + randomHex(environment, 8);
  await records.put(name, { leases: [...sentence.blockers] });
  sentence.isRecorded = true;
}

/** Call it only once all its packs have gone. */
export async function discharge(
  { storage }: Repository,
  { name, replaces = [] }: Sentence,
): Promise<void> {
  for (const replaced of replaces) await storage.delete(replaced);
  await storage.delete(name);
}

function waitingPrefix(condemnation: string): string {
  return `${FOLDER.waiting}${condemnation.slice(FOLDER.condemned.length)}-`;
}
