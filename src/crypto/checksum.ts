import { createHash } from 'node:crypto';
import { equalBytes } from '../base/bytes.js';
import { damaged } from '../base/errors.js';

const CHECKSUM_LENGTH = 16;

function checksum(bytes: Uint8Array): Buffer {
  return createHash('sha256').update(bytes).digest().subarray(0, CHECKSUM_LENGTH);
}

/** For blobs read before any key is known: tells damage from a wrong password or a new version. */
export function withChecksum(bytes: Uint8Array): Buffer {
  return Buffer.concat([bytes, checksum(bytes)]);
}

export function withoutChecksum(bytes: Uint8Array, what: string): Uint8Array {
  const body = bytes.subarray(0, Math.max(bytes.length - CHECKSUM_LENGTH, 0));
  if (equalBytes(checksum(body), bytes.subarray(body.length))) return body;
  throw damaged(`${what} fails its checksum.`);
}
