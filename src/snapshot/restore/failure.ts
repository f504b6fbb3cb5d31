import { type ByteString, toText } from '../../base/byte-string.js';
import { CofferError, hasCode, isSystemError, reasonOf } from '../../base/errors.js';

/** Why one entry wasn't restored. */
export interface Failure {
  severity: 'failed' | 'damaged';
  reason: string;
}

/** Rethrows what must end the whole restore. */
export function failureOf(error: unknown, path: ByteString): Failure {
  if (hasCode(error, 'DAMAGED')) return { severity: 'damaged', reason: reasonOf(error) };
  if (!isSystemError(error)) throw error;
  if (hasCode(error, 'ENOSPC', 'EDQUOT')) {
    const message = `Can't write ${toText(path)}: ${reasonOf(error)}.`;
    const advice = 'Free some space, then run the same restore again to continue.';
    throw new CofferError('FAILED', `${message} ${advice}`, { cause: error });
  }
  // Names are created exclusively, so this is a filesystem that folds case or accents.
  const isCollision = hasCode(error, 'EEXIST');
  const reason = isCollision ? 'its name collides with another in the target' : reasonOf(error);
  return { severity: 'failed', reason };
}

export function attempt(path: ByteString, work: () => void): Failure | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    return failureOf(error, path);
  }
}
