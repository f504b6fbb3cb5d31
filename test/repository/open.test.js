import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { describe, test } from 'node:test';
import { systemEnvironment } from '#src/base/environment.js';
import { withChecksum, withoutChecksum } from '#src/crypto/checksum.js';
import { createRepository } from '#src/repository/create.js';
import {
  bootstrapContext,
  encodeFormat,
  FORMAT_COPIES,
  openFormat,
  unwrapFormat,
} from '#src/repository/format.js';
import { keyCopies, newKeySlot, putKeySlot } from '#src/repository/key-store.js';
import { openRepository } from '#src/repository/open.js';
import { putTombstone } from '#src/repository/tombstones.js';
import { memoryStorage } from '#src/storage/memory.js';
import { temporaryFolder, writeFiles } from '../support/folders.js';
import { assertSurvivesMutation } from '../support/mutate.js';
import { seededBytes } from '../support/random.js';
import { flipBit, namesIn } from '../support/repository.js';
import { watched } from '../support/writing.js';

const password = 'correct horse';
const unexpected = (text) => assert.fail(text ?? 'an unexpected call');
const create = (location, options) => createRepository({ location, password, ...options });
const open = (location, options) => openRepository({ location, password, ...options });

const original = await create(memoryStorage(), {
  hash: 'BLAKE2B-256',
  splitter: 'FIXED',
  solid: false,
});
const { format } = original;
const { masterKey } = original.suite.spec;
const SLOT_COPIES = keyCopies(original.keyId);

async function copy() {
  const storage = memoryStorage();
  for (const name of await namesIn(original.storage, ''))
    await storage.put(name, await original.storage.get(name));
  return storage;
}

async function withFormat(bytes) {
  const storage = await copy();
  for (const name of FORMAT_COPIES) await storage.put(name, bytes);
  return storage;
}

describe('opening', () => {
  test('gives the settings chosen, and writes nothing', async () => {
    const { location, calls } = watched(await copy());
    const opened = await open(location, {
      password: () => Promise.resolve(password),
      onWarning: unexpected,
    });
    assert.deepEqual(opened.format, {
      ...format,
      hash: 'BLAKE2B-256',
      splitter: 'FIXED',
      solid: false,
    });
    assert.ok(calls.every((call) => /^(get|list) /.test(call)));
  });

  test('tells a wrong password from no password and from no repository', async () => {
    await assert.rejects(open(await copy(), { password: 'wrong' }), { code: 'WRONG_PASSWORD' });
    await assert.rejects(open(await copy(), { password: undefined }), { code: 'INVALID_ARGUMENT' });
    await assert.rejects(open(memoryStorage(), { password: unexpected }), {
      code: 'NO_REPOSITORY',
    });
  });

  test('refuses an unknown version by name, before asking for a password', async () => {
    const body = Buffer.from(withoutChecksum(await encodeFormat(format, masterKey)));
    body.writeUInt16BE(7, 'COFFER'.length);
    const opening = open(await withFormat(withChecksum(body)), { password: unexpected });
    await assert.rejects(opening, { code: 'UNSUPPORTED', message: /version 7/ });
  });

  test('refuses an unknown feature or algorithm by name', async () => {
    const changes = [
      { features: ['novel'], solid: 3 },
      { hash: 'novel' },
      { cipher: 'novel' },
      { splitter: 'novel' },
    ];
    for (const change of changes) {
      const storage = await withFormat(await encodeFormat({ ...format, ...change }, masterKey));
      await assert.rejects(open(storage), { code: 'UNSUPPORTED', message: /"novel"/ });
    }
  });

  const HARMS = {
    damaged: (storage, name) => flipBit(storage, name, 20),
    missing: (storage, name) => storage.delete(name),
  };
  for (const [how, harm] of Object.entries(HARMS)) {
    test(`warns of one ${how} copy of the format and of the key slot`, async () => {
      for (const bad of [0, 1]) {
        const [storage, warnings] = [await copy(), []];
        const names = [FORMAT_COPIES[bad], SLOT_COPIES[bad]];
        for (const name of names) await harm(storage, name);
        const opened = await open(storage, { onWarning: (text) => warnings.push(text) });
        assert.deepEqual(opened.format, format);
        assert.deepEqual(
          warnings.map((text) => text.split(' ')[0]),
          names,
        );
      }
    });

    test(`calls two ${how} copies damage, not a wrong password`, async () => {
      for (const names of [FORMAT_COPIES, SLOT_COPIES]) {
        const storage = await copy();
        await storage.put('packs/00/any', seededBytes(9));
        for (const name of names) await harm(storage, name);
        await assert.rejects(open(storage), { code: 'DAMAGED', message: /another copy/ });
      }
    });
  }

  test("passes over another repository's format blob, unless there is no other", async () => {
    const storage = await copy();
    const foreign = await encodeFormat({ ...format, solid: true }, seededBytes(32));
    await storage.put(FORMAT_COPIES[0], foreign);
    assert.deepEqual((await open(storage)).format, format);
    await assert.rejects(open(await withFormat(foreign)), { code: 'DAMAGED', message: /format/ });
  });

  test('passes over the slot of a creation that lost a race and died', async () => {
    const storage = await copy();
    const sortsFirst = { ...systemEnvironment, randomBytes: (length) => Buffer.alloc(length) };
    await putKeySlot(storage, await newKeySlot(password, seededBytes(32), sortsFirst));
    assert.equal((await open(storage, { onWarning: unexpected })).keyId, original.keyId);
  });

  test('ignores a removed key that has come back', async () => {
    const storage = await copy();
    const slot = await newKeySlot('removed', masterKey, systemEnvironment);
    await putKeySlot(storage, slot);
    await putTombstone((await open(storage, { password: 'removed' })).records, 'key', slot.id);
    await assert.rejects(open(storage, { password: 'removed' }), { code: 'WRONG_PASSWORD' });
  });
});

test('a mutated format blob is refused at each of its layers', async () => {
  const options = { codes: ['DAMAGED', 'UNSUPPORTED'], count: 200 };
  const blob = await encodeFormat(format, masterKey);
  const parse = (bytes) => openFormat(unwrapFormat(bytes, 'format/a'), masterKey, 'format/a');
  assert.equal(await assertSurvivesMutation(blob, parse), 0);
  const checksummed = (body) => parse(withChecksum(body));
  assert.equal(await assertSurvivesMutation(withoutChecksum(blob), checksummed, options), 0);
  const context = await bootstrapContext(masterKey, 'format/1');
  const sealed = (json) => openFormat(context.seal(json), masterKey, 'format/a');
  await assertSurvivesMutation(Buffer.from(JSON.stringify(format)), sealed, options);
});

describe('creating', () => {
  test('refuses a bad choice before it writes', async () => {
    const storage = memoryStorage();
    for (const choice of [
      { hash: 'x' },
      { cipher: 'x' },
      { splitter: 'x' },
      { jobs: -1 },
      { password: '' },
    ]) {
      await assert.rejects(create(storage, choice), { code: 'INVALID_ARGUMENT' });
    }
    assert.deepEqual(await storage.list(''), []);
  });

  test('leaves a repository, or a folder with other files, alone', async () => {
    await assert.rejects(create(await copy()), { code: 'ALREADY_EXISTS', message: /already/ });
    const folder = writeFiles(temporaryFolder(), { 'My Notes.txt': 'mine' });
    await assert.rejects(create(folder), { code: 'ALREADY_EXISTS', message: /not empty/ });
    assert.deepEqual(readdirSync(folder), ['My Notes.txt']);
  });

  test('gives way to a creation that overtook it', async () => {
    const storage = memoryStorage();
    let winner;
    const { location } = watched(storage, async ({ operation }) => {
      if (operation === 'put') winner ??= await create(storage);
    });
    await assert.rejects(create(location), { code: 'ALREADY_EXISTS' });
    assert.deepEqual(await namesIn(storage, ''), [...FORMAT_COPIES, ...keyCopies(winner.keyId)]);
    assert.deepEqual((await open(storage)).format, winner.format);
  });

  test('twice in step lets neither go on, and leaves the place vacant', async () => {
    const storage = memoryStorage();
    const waiting = [];
    const { location } = watched(storage, ({ operation }) => {
      if (operation !== 'put') return undefined;
      return new Promise((resolve) => {
        if (waiting.push(resolve) === 2) for (const go of waiting.splice(0)) go();
      });
    });
    const refused = () =>
      assert.rejects(create(location), { code: 'ALREADY_EXISTS', message: /same time/ });
    await Promise.all([refused(), refused()]);
    assert.deepEqual(await storage.list(''), []);
  });

  for (const [ending, fault, isMade] of [
    ['-b', 'land-then-fail', false],
    ['/a', 'fail', false],
    ['/a', 'land-then-fail', true],
  ]) {
    test(`with "${fault}" on the put of *${ending} leaves ${isMade ? 'a repository' : 'nothing'}`, async () => {
      const storage = memoryStorage();
      const { location } = watched(storage, ({ operation, name }) =>
        operation === 'put' && name.endsWith(ending) ? fault : undefined,
      );
      await assert.rejects(create(location), { code: 'STORAGE_FAILED' });
      if (isMade) await assert.doesNotReject(open(storage));
      else assert.deepEqual(await storage.list(''), []);
    });
  }
});
