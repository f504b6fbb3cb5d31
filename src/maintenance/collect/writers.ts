/** The leases of writers, as a collector sees them. */
import type * as v from 'valibot';
import { mapConcurrently } from '../../base/concurrency.js';
import { unless } from '../../base/errors.js';
import { hasProcessEnded } from '../../platform/identity.js';
import { HeartbeatRecord, LeaseRecord } from '../../repository/lease.js';
import { FOLDER, listNames } from '../../repository/records.js';
import type { Repository } from '../../repository/repository.js';
import { listTombstones, putTombstone } from '../../repository/tombstones.js';
import type { WriterInfo } from './report.js';

export const DEFAULT_EVICT_AFTER = 30 * 60_000;

/** A heartbeat from further ahead than this would hold up collections for too long. */
const FUTURE_LIMIT = 24 * 3_600_000;

export interface Writer {
  info: WriterInfo;
  /** A guess. If wrong, it costs that writer a retry. */
  seemsDead: boolean;
}

/** The leases that exist and have no tombstone. */
export async function listLeases({ storage }: Repository): Promise<Set<string>> {
  const leases = await listNames(storage, FOLDER.leases);
  const evicted = await listTombstones(storage, 'lease');
  return new Set(leases.filter((lease) => !evicted.has(lease)));
}

export async function describeWriters(
  repository: Repository,
  leases: Iterable<string>,
  evictAfter: number,
): Promise<Writer[]> {
  return mapConcurrently(leases, 8, (lease) => describeWriter(repository, lease, evictAfter));
}

async function describeWriter(
  { records, storage, environment }: Repository,
  lease: string,
  evictAfter: number,
): Promise<Writer> {
  /** A record that has just gone was ended or replaced by a writer that is alive. */
  const read = <T>(
    name: string,
    shape: v.GenericSchema<unknown, T>,
  ): Promise<T | 'gone' | undefined> =>
    unless(
      unless(records.get(name, shape), 'BLOB_NOT_FOUND').then((found) => found ?? 'gone'),
      'DAMAGED',
    );
  const found = await read(FOLDER.leases + lease, LeaseRecord);
  const record = found === 'gone' ? undefined : found;
  const heartbeats = await storage.list(`${FOLDER.heartbeats}${lease}-`);
  const beats = await mapConcurrently(heartbeats, 4, ({ name }) => read(name, HeartbeatRecord));
  const times = [found, ...beats].map((sign) =>
    sign === 'gone' ? environment.now() : (sign?.time ?? -Infinity),
  );
  const lastSeen = Math.max(...times);
  const silence = environment.now() - lastSeen;
  const hasEnded = record !== undefined && hasProcessEnded(record.processTable, record.pid);
  const time = Number.isFinite(lastSeen) ? new Date(lastSeen).toISOString() : undefined;
  return {
    info: { lease, host: record?.host, pid: record?.pid, lastSeen: time },
    seemsDead: hasEnded || silence >= evictAfter || silence < -FUTURE_LIMIT,
  };
}

/** Its writer will see this before it reports anything as saved, unless its root is pending already. */
export async function evict({ records, storage }: Repository, lease: string): Promise<void> {
  await putTombstone(records, 'lease', lease);
  await storage.delete(FOLDER.leases + lease);
}
