import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { systemEnvironment } from '#src/base/environment.js';
import { writerOfPack } from '#src/block/pack-writer.js';
import { carryForward } from '#src/repository/carry-forward.js';
import { Lease } from '#src/repository/lease.js';
import { listRoots } from '#src/repository/roots.js';
import { putTombstone } from '#src/repository/tombstones.js';
import { writeRoot } from '#src/repository/write-session.js';
import { memoryStorage } from '#src/storage/memory.js';
import { seededBytes, seededText } from '../support/random.js';
import { keylessRepository, namesIn } from '../support/repository.js';
import {
  assertHoldsContent,
  condemn,
  deleteAll,
  inSession,
  rootOf,
  watched,
} from '../support/writing.js';

const [OLD, NEW] = [seededBytes(5000, 'old'), seededBytes(7000, 'new')];

/** Has enough blocks to need a list, and so a pack of each kind. */
const LISTED = seededText(900_000);

function save(repository, buffers, { afterWriting, ...options } = {}) {
  return writeRoot(repository, options, async (session) => {
    const contents = await Promise.all(buffers.map((bytes) => session.sink.write(bytes, 'data')));
    await afterWriting?.(session);
    return rootOf(session, contents);
  });
}

/** Reads as another process would. Resolves to the number of roots. */
async function assertRootsHold(location, buffers, folder = 'roots/') {
  const reader = await keylessRepository({ location });
  const { roots, damaged } = await listRoots(reader.records, folder);
  assert.equal(damaged.size, 0);
  for (const content of roots.flatMap(({ objects }) => objects)) {
    await assertHoldsContent(
      reader,
      content,
      buffers.find(({ length }) => length === content.size),
    );
  }
  return roots.length;
}

async function assertNothingIn(storage, ...folders) {
  for (const folder of folders) assert.deepEqual(await namesIn(storage, folder), []);
}

test('a writer makes its calls in order, each after the last has ended', async () => {
  const storage = memoryStorage();
  const first = await keylessRepository({ location: storage });
  await save(first, [OLD]);
  await condemn(first, []);
  const events = [];
  const slow = (operation) => async (name, argument) => {
    const label = `${operation} ${name.split('/')[0]}`;
    events.push(label);
    await new Promise((resolve) => setTimeout(resolve, 2));
    return storage[operation](name, argument).finally(() => events.push(`end ${label}`));
  };
  const location = Object.fromEntries(Object.keys(storage).map((name) => [name, slow(name)]));
  await save(await keylessRepository({ location }), [LISTED]);

  const checks = ['put pending', 'get leases', 'list tombstones', 'put roots'];
  const orders = [
    ['put leases', 'list condemned', 'get condemned', 'list packs', 'put packs', 'put index'],
    ['put leases', 'list damage', 'list packs'],
    ['put index', ...checks, 'delete pending', 'delete leases'],
  ];
  for (const order of orders) {
    for (const [place, later] of order.slice(1).entries()) {
      const ended = events.lastIndexOf(`end ${order[place]}`);
      assert.ok(ended >= 0 && ended < events.indexOf(later), `${order[place]}, then ${later}`);
    }
  }
  await assertNothingIn(storage, 'leases/', 'pending/');
});

test('a writer trusts no listing from before its lease', async () => {
  const storage = memoryStorage();
  let isCollecting = false;
  const { location } = watched(storage, async ({ label }) => {
    if (label === 'put leases' && isCollecting) await deleteAll(storage, 'packs/');
  });
  const repository = await keylessRepository({ location });
  await save(repository, [OLD]);
  await repository.blocks.catalog();
  isCollecting = true;
  await save(repository, [OLD]);
  assert.equal(await assertRootsHold(storage, [OLD]), 2);
});

test("a root and its packs carry their lease's id", async () => {
  const repository = await keylessRepository();
  let id;
  await save(repository, [LISTED], { afterWriting: ({ lease }) => (id = lease.id) });
  assert.deepEqual((await namesIn(repository.storage, 'packs/')).map(writerOfPack), [id, id]);
  assert.equal((await repository.roots()).roots[0].lease, id);
});

describe('an evicted writer', () => {
  const EVICTIONS = {
    'has a tombstone': ({ records }, id) => putTombstone(records, 'lease', id),
    'is gone': ({ storage }, id) => storage.delete(`leases/${id}`),
  };
  for (const [how, evict] of Object.entries(EVICTIONS)) {
    test(`whose lease ${how} starts again, and uploads only what went missing`, async () => {
      const storage = memoryStorage();
      const collector = await keylessRepository({ location: storage });
      await save(collector, [OLD]);
      await deleteAll(storage, 'roots/');
      const [oldPack] = await namesIn(storage, 'packs/');
      const leases = [];
      const { location, calls } = watched(storage, async ({ label }) => {
        if (label !== 'put pending' || leases.length > 1) return;
        await evict(collector, leases[0]);
        await storage.delete(oldPack);
      });
      const warnings = [];
      const repository = await keylessRepository({
        location,
        onWarning: (text) => warnings.push(text),
      });
      await save(repository, [OLD, NEW], { afterWriting: ({ lease }) => leases.push(lease.id) });

      assert.equal(new Set(leases).size, 2);
      assert.equal(repository.blocks.codec.counters.read().bytesSealed, NEW.length + OLD.length);
      assert.equal(calls.filter((call) => call === 'put roots').length, 1);
      assert.equal(await assertRootsHold(storage, [OLD, NEW]), 1);
      assert.match(warnings.join(), /for dead/);
      await assertNothingIn(storage, 'leases/', 'pending/');
    });
  }

  test('gives up in the end, having saved nothing', async () => {
    const repository = await keylessRepository();
    const afterWriting = ({ lease }) => putTombstone(repository.records, 'lease', lease.id);
    await assert.rejects(save(repository, [NEW], { afterWriting }), /nothing was saved/);
    await assertNothingIn(repository.storage, 'roots/', 'leases/', 'pending/');
  });
});

describe('carrying a content forward', () => {
  async function stored() {
    const repository = await keylessRepository();
    const content = await inSession(repository, ({ sink }) => sink.write(LISTED, 'data'));
    assert.equal(content.depth, 2);
    const carry = () => inSession(repository, (session) => carryForward(session, content));
    return { repository, content, carry, packs: await namesIn(repository.storage, 'packs/') };
  }

  for (const letters of ['', 'p', 'q', 'pq']) {
    test(`copies just what is condemned, of the packs "${letters}"`, async () => {
      const { repository, content, carry, packs } = await stored();
      const { storage } = repository;
      const letterOf = (name) => name.split('/')[2][0];
      const doomed = packs.filter((name) => letters.includes(letterOf(name)));
      await condemn(repository, doomed);
      await carry();
      for (const name of doomed) await storage.delete(name);
      assert.deepEqual((await namesIn(storage, 'packs/')).map(letterOf).sort(), ['p', 'q']);
      await assertHoldsContent(await keylessRepository({ location: storage }), content, LISTED);
    });
  }

  test('fails plainly if its blocks are gone', async () => {
    for (const lost of [0, 1]) {
      const { repository, carry, packs } = await stored();
      await repository.storage.delete(packs[lost]);
      await assert.rejects(carry(), { code: 'FAILED', message: /data that it needs is gone/ });
    }
  });
});

describe('a fault at any storage call of a write', () => {
  const buffers = [OLD, NEW, LISTED.subarray(0, 500_000)];

  /** With a pack that no index covers, and so many indexes that the write merges them. */
  async function startingBlobs() {
    const repository = await keylessRepository();
    await save(repository, [OLD]);
    await deleteAll(repository.storage, 'index/');
    const { storage } = repository;
    const [pack] = await namesIn(storage, 'packs/');
    const hidden = await storage.get(pack);
    await storage.delete(pack);
    for (let seed = 0; seed < 10; seed++) {
      await inSession(repository, ({ blocks }) => blocks.write(seededBytes(9, seed)));
    }
    await storage.put(pack, hidden);
    await condemn(repository, []);
    return Promise.all(
      (await namesIn(storage, '')).map(async (name) => [name, await storage.get(name)]),
    );
  }

  const FAULTS = {
    'that has no effect': (number, at) => (number === at ? 'fail' : undefined),
    'whose reply is lost': (number, at) => (number === at ? 'land-then-fail' : undefined),
    'that ends the process': (number, at) => (number >= at ? 'fail' : undefined),
  };
  for (const [kind, decide] of Object.entries(FAULTS)) {
    test(`${kind} leaves every root whole, and the next write succeeds`, async () => {
      const blobs = await startingBlobs();
      for (let at = 0; ; at++) {
        const storage = memoryStorage();
        for (const [name, bytes] of blobs) await storage.put(name, bytes);
        const { location, calls } = watched(storage, ({ number }) => decide(number, at));
        const saving = save(await keylessRepository({ location }), buffers, { compression: 0 });
        const failure = await saving.then(
          () => undefined,
          (error) => error,
        );

        const count = await assertRootsHold(storage, buffers);
        await assertRootsHold(storage, buffers, 'pending/');
        if (failure) assert.equal(failure.code, 'STORAGE_FAILED', failure.stack);
        else assert.equal(count, 2, `no root after a fault at ${calls[at]}`);
        if (!decide(at + 1, at) && calls[at] !== 'delete leases')
          await assertNothingIn(storage, 'leases/');

        await save(await keylessRepository({ location: storage }), buffers, { compression: 0 });
        assert.equal(await assertRootsHold(storage, buffers), count + 1);
        const view = await (await keylessRepository({ location: storage })).blocks.view();
        assert.equal([...view.locations('')].length, [...view.ids('')].length, 'stored twice');
        if (at < calls.length) continue;
        assert.ok(calls.includes('delete index') && calls.includes('get packs'));
        return;
      }
    });
  }
});

test('an abort at any call before the commit saves nothing, and frees the lease', async () => {
  for (const moment of ['put leases', 'list packs', 'written']) {
    const storage = memoryStorage();
    const controller = new AbortController();
    const reach = (label) => (label === moment ? controller.abort() : undefined);
    const { location } = watched(storage, ({ label }) => reach(label));
    const options = { signal: controller.signal, afterWriting: () => reach('written') };
    await assert.rejects(save(await keylessRepository({ location }), [NEW], options), {
      name: 'AbortError',
    });
    await assertNothingIn(storage, '');
  }
});

test('two writers at once both succeed', async () => {
  const location = memoryStorage();
  const write = async (own) => save(await keylessRepository({ location }), [LISTED, own]);
  await Promise.all([OLD, NEW].map(write));
  assert.equal(await assertRootsHold(location, [LISTED, OLD, NEW]), 2);
});

test('heartbeats are blobs of their own, of which the last stays until the release', async () => {
  const storage = memoryStorage();
  const { location } = watched(storage, ({ name, operation }) =>
    operation === 'put' && name.endsWith('-2') ? 'fail' : undefined,
  );
  let beat;
  const every = (_interval, tick) => ((beat = tick), () => (beat = undefined));
  const { records } = await keylessRepository({ location });
  const lease = await Lease.take(records, { ...systemEnvironment, every });
  for (const last of [1, 1, 3]) {
    beat();
    await new Promise(setImmediate);
    assert.deepEqual(await namesIn(storage, 'heartbeats/'), [`heartbeats/${lease.id}-${last}`]);
  }
  assert.equal(await lease.isHeld(), true);
  beat();
  await lease.release();
  assert.equal(beat, undefined);
  await assertNothingIn(storage, '');
});
