import assert from 'node:assert/strict';
import { closeSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { describe, test } from 'node:test';
import { MiB } from '#src/base/bytes.js';
import { dataExtents, hasHoles } from '#src/platform/holes.js';
import { loadLibc } from '#src/platform/libc.js';
import { temporaryFolder } from '../support/folders.js';
import { needs } from '../support/needs.js';

/** A file of `size` bytes with data in `extents` alone. */
function sparseFile(t, size, extents) {
  const fd = openSync(`${temporaryFolder()}/file`, 'w+');
  t.after(() => closeSync(fd));
  ftruncateSync(fd, size);
  for (const { start, end } of extents) {
    writeSync(fd, Buffer.alloc(end - start, 1), 0, end - start, start);
  }
  return fd;
}

const extent = (start, end) => ({ start: start * MiB, end: end * MiB });

describe('holes', needs(loadLibc(), 'koffi'), () => {
  for (const [name, size, extents, isSparse] of [
    ['an empty file', 0, [], false],
    ['a full file', 2, [extent(0, 2)], false],
    ['one hole', 4, [], true],
    ['a hole in the middle', 6, [extent(0, 2), extent(4, 6)], true],
    ['holes at both ends, past 4 GiB', 5000, [extent(4098, 4100)], true],
  ]) {
    test(name, (t) => {
      const fd = sparseFile(t, size * MiB, extents);
      assert.deepEqual([...dataExtents(fd, size * MiB)], extents);
      assert.equal(hasHoles(fd, size * MiB), isSparse);
    });
  }

  test('extents end at the given size, though the file has grown', (t) => {
    const fd = sparseFile(t, 6 * MiB, [extent(0, 2), extent(4, 6)]);
    assert.deepEqual([...dataExtents(fd, MiB)], [extent(0, 1)]);
    assert.deepEqual([...dataExtents(fd, 3 * MiB)], [extent(0, 2)]);
  });
});
