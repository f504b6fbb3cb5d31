import { openSync, readSync } from 'node:fs';
import { fromText, toBytes } from '../src/base/byte-string.js';
import { MiB } from '../src/base/bytes.js';
import { CofferError, isSystemError, reasonOf } from '../src/base/errors.js';
import { closing } from '../src/platform/files.js';

const MAX_LENGTH = 16 * MiB;

/** Reads a small file that an option names. It may be a pipe, as from a shell's `<(…)`. */
export function readUserFile(path: string, what: string): Buffer {
  const failure = (reason: string): CofferError =>
    new CofferError('FAILED', `Can't read the ${what} ${path}: ${reason}. Check the path.`);
  try {
    return closing(openSync(toBytes(fromText(path)), 'r'), (fd) => {
      const bytes = Buffer.allocUnsafeSlow(MAX_LENGTH + 1);
      let length = 0;
      for (let count; (count = readSync(fd, bytes, length, bytes.length - length, null)) > 0;) {
        length += count;
        if (length > MAX_LENGTH) throw failure('it is larger than 16 MiB');
      }
      return Buffer.from(bytes.subarray(0, length));
    });
  } catch (error) {
    throw isSystemError(error) ? failure(reasonOf(error)) : error;
  }
}
