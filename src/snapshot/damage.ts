import { CofferError, hasCode, reasonOf } from '../base/errors.js';
import type { JobOptions } from './report.js';

/**
 * Tells of damage that a job can go around, and rethrows any other error. With nobody to tell, the
 * job fails instead: its result would pass for complete.
 */
export function reportDamage(
  { onNotice }: JobOptions,
  path: string,
  consequence: string,
  cause: unknown,
): void {
  if (!hasCode(cause, 'DAMAGED')) throw cause;
  const message = `${consequence}: ${reasonOf(cause)}`;
  if (!onNotice) throw new CofferError('DAMAGED', `${path}: ${message}`, { cause });
  onNotice({ path, message, severity: 'damaged' });
}
