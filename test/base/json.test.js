import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as v from 'valibot';
import { Count, decodeJson, encodeJson, Milliseconds } from '#src/base/json.js';
import { assertSurvivesMutation } from '../support/mutate.js';
import { fc } from '../support/property.js';

const Shape = v.object({ name: v.string(), time: Milliseconds, sizes: v.array(Count) });
const VALID = { name: 'é', time: 1e12, sizes: [0, 1] };
const decode = (bytes) => decodeJson(Shape, bytes, 'The record');

test('a record reads back, escaped bytes in its text too', () => {
  const name = fc.string({ unit: fc.nat(0xffff).map((unit) => String.fromCharCode(unit)) });
  const time = fc.date({ noInvalidDate: true }).map(Number);
  fc.assert(
    fc.property(name, time, fc.array(fc.maxSafeNat()), (name, time, sizes) => {
      assert.deepEqual(decode(encodeJson({ name, time, sizes })), { name, time, sizes });
    }),
  );
});

test('a wrong record is damage that names the field', () => {
  for (const [value, field] of [
    [{ ...VALID, sizes: [1, -1] }, 'sizes.1'],
    [{ ...VALID, sizes: [2 ** 53] }, 'sizes.0'],
    [{ ...VALID, time: 9e15 }, 'time'],
    [{ ...VALID, name: undefined }, 'name'],
    [null, 'shape'],
  ]) {
    const message = `The record is malformed: bad ${field}.`;
    assert.throws(() => decode(encodeJson(value)), { code: 'DAMAGED', message });
  }
});

test('a mutated record fails only as damage', async () => {
  await assertSurvivesMutation(encodeJson(VALID), decode);
});
