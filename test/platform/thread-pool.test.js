import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { MiB } from '#src/base/bytes.js';
import { CofferError, codeOf, isSystemError, reasonOf } from '#src/base/errors.js';
import { threadCount, ThreadPool } from '#src/platform/thread-pool.js';
import { echo, fail, increment, setUp, spin } from '../support/tasks.js';

/** Enough work for threads to be worth starting. */
const LARGE = 16 * MiB;

function newPool(t, size, context = 'remote') {
  const setup = { module: setUp.module, name: setUp.name, input: context };
  const pool = new ThreadPool(size, 'local', setup);
  t.after(() => pool.close());
  return pool;
}

test('small jobs, and all jobs of a pool without threads, run on the calling thread', async (t) => {
  const local = { context: 'local', input: 1, threadId: 0 };
  assert.deepEqual(await newPool(t, 2).run(echo, 1, 1000), local);
  assert.deepEqual(await newPool(t, 0).run(echo, 1, LARGE), local);
});

test('tasks spread over the threads, and each caller gets its own answer', async (t) => {
  const pool = newPool(t, 2);
  const inputs = Array.from({ length: 50 }, (_, index) => index);
  const answers = await Promise.all(inputs.map((input) => pool.run(echo, input, LARGE)));
  assert.deepEqual(
    answers.map(({ context, input }) => [context, input]),
    inputs.map((input) => ['remote', input]),
  );
  assert.equal(new Set(answers.map(({ threadId }) => threadId)).size, 2);
});

test('buffers are handed over', async (t) => {
  const bytes = new Uint8Array([1, 2]);
  const result = await newPool(t, 1).run(increment, bytes, LARGE, [bytes.buffer]);
  assert.deepEqual([bytes.length, [...result]], [0, [2, 3]]);
});

test('an error means the same from a thread as from the calling one', async (t) => {
  const pools = [newPool(t, 0), newPool(t, 1)];
  for (const how of ['expected', 'system', 'fault']) {
    const failures = pools.map((pool) => pool.run(fail, how, LARGE).catch((error) => error));
    const [local, remote] = (await Promise.all(failures)).map((error) => ({
      code: codeOf(error),
      reason: reasonOf(error),
      isExpected: error instanceof CofferError,
      isSystemError: isSystemError(error),
    }));
    assert.deepEqual(remote, local);
  }
  await assert.rejects(pools[1].run(fail, 'fault', LARGE), { stack: /tasks\.js/ });
});

test("a task that can't be sent, found or answered fails alone", async (t) => {
  const pool = newPool(t, 1);
  await assert.rejects(pool.run(echo, Symbol(), LARGE), /cloned/);
  await assert.rejects(pool.run({ ...echo, name: 'absent' }, 1, LARGE), /no task named absent/);
  await assert.rejects(pool.run(fail, 'uncloneable', LARGE), /cloned/);
  assert.equal((await pool.run(echo, 'next', LARGE)).input, 'next');
});

test("a failed set-up fails the thread's tasks", async (t) => {
  const running = newPool(t, 1, 'broken').run(echo, 1, LARGE);
  await assert.rejects(running, { code: 'DAMAGED', message: 'The set-up failed.' });
});

test('a thread that dies fails its tasks and later ones, and hangs nothing', async (t) => {
  const pool = newPool(t, 1);
  const tasks = [pool.run(fail, 'exit', LARGE), pool.run(echo, 1, LARGE)];
  await Promise.all(tasks.map((task) => assert.rejects(task, /ended unexpectedly/)));
  await assert.rejects(pool.run(echo, 1, LARGE), /ended unexpectedly/);
});

test('closing cancels running, waiting and later tasks', async (t) => {
  const pool = newPool(t, 1);
  const started = new Int32Array(new SharedArrayBuffer(8));
  const cancelled = () => assert.rejects(pool.run(spin, started, LARGE), /cancelled/);
  const tasks = [cancelled(), cancelled()];
  while (Atomics.load(started, 0) === 0) await setTimeout(5);
  await pool.close();
  await Promise.all([...tasks, cancelled()]);
  assert.equal(started[0], 1);
});

test('the number of threads is checked', () => {
  assert.ok(threadCount(undefined) >= 1);
  assert.deepEqual([0, 256].map(threadCount), [0, 256]);
  for (const jobs of [-1, 257, 1.5]) {
    assert.throws(() => threadCount(jobs), { code: 'INVALID_ARGUMENT' });
  }
});
