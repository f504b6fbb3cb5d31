import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { Background, mapConcurrently, Pacer } from '#src/base/concurrency.js';
import { fc } from '../support/property.js';

async function turns(count) {
  for (let turn = 0; turn <= count; turn++) await setImmediate();
}

test('mapConcurrently keeps the order, and uses its limit without passing it', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.nat(5)), fc.integer({ min: 1, max: 4 }), async (delays, limit) => {
      let [running, most] = [0, 0];
      const results = await mapConcurrently(delays.entries(), limit, async ([place, delay]) => {
        most = Math.max(most, ++running);
        await turns(delay);
        running--;
        return place;
      });
      assert.deepEqual(results, [...delays.keys()]);
      assert.equal(most, Math.min(limit, delays.length));
    }),
  );
});

test('after a failure mapConcurrently starts nothing, and waits for what runs', async () => {
  const ended = [];
  const mapping = mapConcurrently([9, 0, 1], 2, async (delay) => {
    await turns(delay);
    ended.push(delay);
    throw new Error(`failure ${delay}`);
  });
  await assert.rejects(mapping, /failure 0/);
  assert.deepEqual(ended, [0, 9]);
});

test('background work keeps its limit when many callers wait for a place', async () => {
  const background = new Background(2);
  let [running, most, done] = [0, 0, 0];
  const work = async () => {
    most = Math.max(most, ++running);
    await turns(1);
    running--;
    done++;
  };
  await Promise.all(Array.from({ length: 10 }, () => background.start(work)));
  await background.finish();
  assert.deepEqual({ most, done }, { most: 2, done: 10 });
});

test('a background failure is thrown by every later call', async () => {
  const background = new Background(2);
  await background.start(() => Promise.reject(new Error('first')));
  await background.settle();
  await assert.rejects(
    background.start(() => assert.fail('started')),
    /first/,
  );
  await assert.rejects(background.finish(), /first/);
});

test('a pacer lets an abort through a busy loop', async () => {
  const controller = new AbortController();
  const pacer = new Pacer(controller.signal);
  const aborting = setImmediate().then(() => controller.abort());
  await assert.rejects(async () => {
    for (let step = 0; step < 10_000; step++) if (pacer.due()) await pacer.pause();
  }, /aborted/);
  await aborting;
});
