import assert from 'node:assert/strict';
import { test } from 'node:test';
import { placeOf } from '#src/storage/location.js';

test('a location that looks remote is never taken for a folder', () => {
  for (const location of ['server:backup', 'me@server:/backup', 'me@server://backup']) {
    assert.throws(() => placeOf(location), /can't use the remote location/);
  }
  for (const location of ['./server:backup', 'backups/12:00']) {
    assert.ok(placeOf(location).folder.endsWith(location.slice(2)));
  }
});
