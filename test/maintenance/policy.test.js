import assert from 'node:assert/strict';
import { test } from 'node:test';
import { applyPolicy, checkPolicy, parseSpan } from '#src/maintenance/retention/policy.js';
import { DAY, formatInZone, HOUR, zoneNamed } from '#src/maintenance/retention/zone.js';
import { fc } from '../support/property.js';

const NOW = Date.parse('2027-02-01T00:00Z');
const ZONES = ['UTC', 'Europe/Berlin', 'America/Santiago', 'Australia/Lord_Howe', 'Asia/Kathmandu'];
const zones = new Map(ZONES.map((name) => [name, zoneNamed(name)]));

/** The times that stay, oldest first. */
function staying(times, policy, zone = 'UTC') {
  const snapshots = times.map((id) => ({ id, time: Date.parse(id), tags: [] }));
  const reasons = applyPolicy(snapshots, policy, NOW, zones.get(zone));
  return times.filter((id) => reasons.get(id).length > 0);
}

test('a rule keeps the newest of each period, and skips periods with no snapshot', () => {
  const times = ['2024-05-01', '2026-01-05T08:00Z', '2026-01-05T09:00Z', '2026-03-01'];
  assert.deepEqual(staying(times, { last: 3 }), times.slice(1));
  assert.deepEqual(staying(times, { daily: 2 }), times.slice(2));
  assert.deepEqual(staying(times, { monthly: 3 }), [times[0], times[2], times[3]]);
  assert.deepEqual(staying(times, { yearly: Infinity }), [times[0], times[3]]);
});

test('a week runs from Monday to Sunday, across the new year', () => {
  const times = ['2026-12-27', '2026-12-28', '2026-12-31', '2027-01-03', '2027-01-04'];
  assert.deepEqual(staying(times, { weekly: 9 }), ['2026-12-27', '2027-01-03', '2027-01-04']);
});

test('days begin where the zone says', () => {
  const times = ['2026-06-01T21:30Z', '2026-06-01T22:30Z'];
  assert.deepEqual(staying(times, { daily: 2 }), times.slice(1));
  assert.deepEqual(staying(times, { daily: 2 }, 'Europe/Berlin'), times);
});

test('the hour that repeats when clocks go back is two hours, and is shown so', () => {
  const times = ['2026-10-25T00:10Z', '2026-10-25T00:30Z', '2026-10-25T01:30Z'];
  assert.deepEqual(staying(times, { hourly: 9 }, 'Europe/Berlin'), times.slice(1));
  assert.deepEqual(staying(times, { daily: 9 }, 'Europe/Berlin'), times.slice(2));
  const shown = (time, zone) => formatInZone(Date.parse(time), zones.get(zone));
  assert.equal(shown(times[1], 'Europe/Berlin'), '2026-10-25 02:30:00 +02:00');
  assert.equal(shown(times[2], 'Europe/Berlin'), '2026-10-25 02:30:00 +01:00');
  assert.equal(shown(times[2], 'America/Santiago'), '2026-10-24 22:30:00 -03:00');
  assert.equal(shown(times[2], 'Asia/Kathmandu'), '2026-10-25 07:15:00 +05:45');
});

test('a span counts from the newest snapshot, however old that is', () => {
  const times = ['2020-01-01', '2020-01-02', '2020-01-09'];
  assert.deepEqual(staying(times, { within: '1w' }), times.slice(1));
});

test('a clock that is a minute ahead makes no snapshot of the future', () => {
  const times = ['2027-01-01', '2027-02-01T00:01Z'];
  assert.deepEqual(staying(times, { last: 1 }), times.slice(1));
});

test('spans and policies are checked', () => {
  assert.equal(parseSpan('1y2m3w4d5h'), (366 + 62 + 21 + 4) * DAY + 5 * HOUR);
  const spans = ['', '7', '1h1d', '-1d', '1.5d', '30min', '1d ', '0d'];
  const policies = [
    ...spans.map((within) => ({ within })),
    ...[0, -1, 1.5, NaN, '3', null].map((last) => ({ last })),
    {},
    { tags: [] },
    { tags: [''] },
    { tags: 'keep' },
    { last: 1, dayly: 7 },
  ];
  for (const policy of policies) {
    assert.throws(() => checkPolicy(policy), { code: 'INVALID_ARGUMENT' }, JSON.stringify(policy));
  }
  checkPolicy({ last: 0, daily: Infinity, weekly: undefined });
  assert.throws(() => zoneNamed('Mars/Olympus'), /Unknown time zone/);
});

const age = fc.oneof(...[3 * HOUR, 20 * DAY, 900 * DAY].map((max) => fc.nat({ max })));
const histories = fc
  .array(fc.record({ age, tags: fc.subarray(['a', 'b']) }), { maxLength: 25 })
  .map((list) => list.map(({ age, tags }, id) => ({ id: String(id), time: NOW - age, tags })));
const count = fc.nat({ max: 5 });
const policies = fc.record(
  {
    ...{ last: count, hourly: count, daily: count, weekly: count, monthly: count, yearly: count },
    within: fc.constantFrom('2h', '3d', '1m'),
    tags: fc.subarray(['a']),
  },
  { requiredKeys: [] },
);
const anyZone = fc.constantFrom(...zones.values());

function keptOf(snapshots, policy, zone) {
  const reasons = applyPolicy(snapshots, policy, NOW, zone);
  return snapshots.filter(({ id }) => reasons.get(id).length > 0);
}

function always(check) {
  fc.assert(fc.property(histories, policies, anyZone, check));
}

test('a second run forgets nothing more, and order does not matter', () => {
  always((snapshots, policy, zone) => {
    const kept = keptOf(snapshots, policy, zone);
    assert.deepEqual(keptOf(kept, policy, zone), kept);
    assert.deepEqual(keptOf(snapshots.toReversed(), policy, zone).reverse(), kept);
  });
});

test('a policy keeps just what its rules keep one by one', () => {
  always((snapshots, policy, zone) => {
    const each = Object.entries(policy).flatMap(([rule, value]) =>
      keptOf(snapshots, { [rule]: value }, zone),
    );
    assert.deepEqual(new Set(keptOf(snapshots, policy, zone)), new Set(each));
  });
});

test('a snapshot that is missing from the listing costs no other its place', () => {
  always(([first, ...rest], policy, zone) => {
    const without = keptOf(rest, policy, zone);
    for (const snapshot of keptOf(first ? [first, ...rest] : [], policy, zone)) {
      assert.ok(snapshot === first || without.includes(snapshot));
    }
  });
});

test('a snapshot of the future stays, and changes nothing for the others', () => {
  always((snapshots, policy, zone) => {
    const future = { id: 'future', time: NOW + 400 * DAY, tags: [] };
    const expected = [...keptOf(snapshots, policy, zone), future];
    assert.deepEqual(keptOf([...snapshots, future], policy, zone), expected);
  });
});

test('daily keeps the newest of the last days, as the calendar of Intl has them', () => {
  always((snapshots, { daily = 3 }, zone) => {
    const calendar = new Intl.DateTimeFormat('en-US', { timeZone: zone.name });
    const times = snapshots.map(({ time }) => time).sort((a, b) => a - b);
    const newest = [...new Map(times.map((time) => [calendar.format(time), time])).values()];
    const kept = keptOf(snapshots, { daily }, zone).map(({ time }) => time);
    assert.deepEqual(new Set(kept), new Set(newest.reverse().slice(0, daily)));
  });
});
