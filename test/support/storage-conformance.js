import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { MiB, sharedBytes } from '#src/base/bytes.js';
import { seededBytes } from './random.js';

const INVALID_NAMES = ['', '/a', 'a/', 'a//b', '../a', 'a/../b', 'A', 'a b', 'a\n', 'a/b/c/d/e'];

/** What every storage must do. `create(t)` gives, or resolves to, a new empty one. */
export function describeStorage(title, create, options = {}) {
  describe(`${title} is a storage`, options, () => {
    for (const [name, check] of Object.entries(CHECKS)) {
      test(name, async (t) => check(await create(t)));
    }
  });
}

async function assertHolds(storage, name, expected, range) {
  const found = await storage.get(name, range);
  assert.ok(Buffer.from(expected).equals(found), `${name} has other contents`);
}

async function namesIn(storage, prefix) {
  return (await storage.list(prefix)).map(({ name }) => name).sort();
}

const CHECKS = {
  async 'gives back and lists blobs of every size'(storage) {
    for (const size of [0, 1, 4096, 3 * MiB + 1]) {
      const name = `size-${size}/blob`;
      await storage.put(name, seededBytes(size));
      await assertHolds(storage, name, seededBytes(size));
      assert.deepEqual(await storage.list(name), [{ name, size }]);
    }
  },

  async 'stores just the part of a buffer that it is given, shared or not'(storage) {
    for (const [name, whole] of Object.entries({ own: Buffer.alloc(6), shared: sharedBytes(6) })) {
      whole.write('abcdef');
      await storage.put(name, new Uint8Array(whole.buffer, 2, 3));
      await assertHolds(storage, name, 'cde');
    }
  },

  async 'shares no memory with its caller'(storage) {
    const bytes = Buffer.from('original');
    await storage.put('blob', bytes);
    bytes.fill(0);
    (await storage.get('blob')).fill(0);
    (await storage.get('blob', { offset: 1, length: 3 })).fill(0);
    await assertHolds(storage, 'blob', 'original');
  },

  async 'reads every range within a blob'(storage) {
    const text = 'abcd';
    await storage.put('blob', Buffer.from(text));
    for (let offset = 0; offset <= text.length; offset++) {
      for (let length = 0; offset + length <= text.length; length++) {
        await assertHolds(storage, 'blob', text.slice(offset, offset + length), { offset, length });
      }
    }
  },

  async 'calls a range past the end damage, and a senseless one invalid'(storage) {
    await storage.put('blob', Buffer.from('abcd'));
    const get = (offset, length) => storage.get('blob', { offset, length });
    const damage = { code: 'DAMAGED', message: /blob/ };
    await assert.rejects(get(0, 5), damage);
    await assert.rejects(get(4, 1), damage);
    await assert.rejects(get(9, 1), damage);
    await assert.rejects(get(0, 2 ** 40), damage);
    for (const senseless of [-1, 0.5, NaN]) {
      await assert.rejects(get(senseless, 1), { code: 'INVALID_ARGUMENT' });
      await assert.rejects(get(0, senseless), { code: 'INVALID_ARGUMENT' });
    }
  },

  async 'says which blob is missing'(storage) {
    await storage.put('folder/blob', Buffer.from('x'));
    for (const name of ['none', 'folder', 'folder/none', 'none/blob', 'folder/blob/below']) {
      const missing = { code: 'BLOB_NOT_FOUND', message: new RegExp(name) };
      await assert.rejects(storage.get(name), missing);
      await assert.rejects(storage.get(name, { offset: 0, length: 1 }), missing);
    }
  },

  async 'lists by any prefix of a name'(storage) {
    assert.deepEqual(await storage.list(''), []);
    const names = ['a/b/c/d', 'a/b/ce', 'a/bc', 'ab', 'b-1/a'];
    for (const name of names) await storage.put(name, Buffer.from(name));
    const prefixes = names.flatMap((name) => [...name].map((_, end) => name.slice(0, end + 1)));
    for (const prefix of new Set(['', ...prefixes, 'z', 'z/', 'ab/', '../', '/'])) {
      const expected = names.filter((name) => name.startsWith(prefix));
      assert.deepEqual(await namesIn(storage, prefix), expected, `prefix "${prefix}"`);
    }
  },

  async 'deletes one blob, also twice, and can store it again'(storage) {
    for (const name of ['a/one', 'a/one-more']) await storage.put(name, Buffer.from(name));
    for (const name of ['a/one', 'a/one', 'never/there']) await storage.delete(name);
    assert.deepEqual(await namesIn(storage, ''), ['a/one-more']);
    await assert.rejects(storage.get('a/one'), { code: 'BLOB_NOT_FOUND' });
    await storage.put('a/one', Buffer.from('a/one'));
    await assertHolds(storage, 'a/one', 'a/one');
  },

  async 'refuses invalid names by rejecting'(storage) {
    for (const name of [...INVALID_NAMES, 'a'.repeat(129)]) {
      await assert.rejects(storage.put(name, Buffer.from('x')), { code: 'INVALID_ARGUMENT' });
      await assert.rejects(storage.get(name), { code: 'INVALID_ARGUMENT' });
      await assert.rejects(storage.delete(name), { code: 'INVALID_ARGUMENT' });
    }
    assert.deepEqual(await storage.list(''), []);
  },

  async 'takes many puts at once, of the same blob too'(storage) {
    const names = Array.from({ length: 30 }, (_, index) => `p/${index % 3}/${index}`).sort();
    await Promise.all([...names, ...names].map((name) => storage.put(name, Buffer.from(name))));
    assert.deepEqual(await namesIn(storage, 'p/'), names);
    for (const name of names) await assertHolds(storage, name, name);
  },

  async 'never shows part of a blob, nor hides one that is put again'(storage) {
    const bytes = seededBytes(4 * MiB);
    for (const mayBeAbsent of [true, false]) {
      let isDone = false;
      const putting = storage.put('blob', bytes).finally(() => (isDone = true));
      do {
        const listed = await storage.list('');
        if (mayBeAbsent && listed.length === 0) continue;
        assert.deepEqual(listed, [{ name: 'blob', size: bytes.length }]);
        await assertHolds(storage, 'blob', bytes);
      } while (!(await new Promise((resolve) => setImmediate(() => resolve(isDone)))));
      await putting;
    }
  },
};
