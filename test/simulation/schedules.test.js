import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { CASTS, runSchedule } from './schedule.js';

const SCHEDULES = 1000;

/** So that the schedules can't become harmless unnoticed. */
const MUST_HAPPEN = [
  /crash before/,
  /stall before/,
  / fails$/,
  /put packs.* fails but lands$/,
  /^late: put /,
  /^late: roots.* reappears/,
  /^late: leases.* reappears/,
  /yield before end of list/,
  /put heartbeats/,
  /put tombstones\/lease/,
  /put waiting/,
  /collector.*: put roots/,
  /collector.*: put packs/,
];

test(`${SCHEDULES} schedules lose nothing, revive nothing and leave no garbage`, async () => {
  let unseen = MUST_HAPPEN;
  for (let seed = 0; seed < SCHEDULES; seed++) {
    const { trace, error } = await runSchedule(seed);
    if (error) assert.fail(`${error.stack}\nTo see its trace: npm run simulate -- ${seed}`);
    unseen = unseen.filter((pattern) => !trace.some((line) => pattern.test(line)));
  }
  assert.deepEqual(unseen, []);
});

test('a seed gives the same trace again, and another seed another', async () => {
  const traces = new Set();
  for (let seed = 0; seed < 60; seed++) {
    const { trace } = await runSchedule(seed);
    assert.deepEqual((await runSchedule(seed)).trace, trace);
    traces.add(trace.join());
  }
  assert.equal(traces.size, 60);
});

test('a seed gives the same trace in a new process', async () => {
  const script = fileURLToPath(new URL('simulate.js', import.meta.url));
  const crowded = 10 * Object.keys(CASTS).length - 1;
  const printed = execFileSync(process.execPath, [script, String(crowded)], { encoding: 'utf8' });
  assert.deepEqual(printed.split('\n').slice(0, -2), (await runSchedule(crowded)).trace);
});
