import assert from 'node:assert/strict';
import { test } from 'node:test';
import { InvalidArgumentError } from 'commander';
import { escapeControls, formatBytes, formatDuration, formatTable } from '#cli/format.js';
import { compressionLevel, date, percent, size, wholeNumber } from '#cli/parsers.js';
import { describeProgress } from '#cli/progress-bar.js';
import { fc } from '../support/property.js';

test('sizes and durations take the unit that fits', () => {
  const sizes = [0, 1023, 1024, 2 ** 20 - 1, 1.5 * 2 ** 30].map(formatBytes);
  assert.deepEqual(sizes, ['0 B', '1023 B', '1.0 KiB', '1.0 MiB', '1.5 GiB']);
  const durations = [0.26, 59.6, 3599.7, 7380].map(formatDuration);
  assert.deepEqual(durations, ['0.3 s', '1 min 0 s', '1 h 0 min', '2 h 3 min']);
});

test('tables are aligned', () => {
  const rows = [
    ['a', '1', ''],
    ['bbb', '22', 'x'],
  ];
  assert.deepEqual(formatTable(rows, [1]), ['a     1', 'bbb  22  x']);
});

test('controls, stray bytes and reordering marks are escaped, and letters are not', () => {
  assert.equal(escapeControls('é\x1b[2J\n\x9b\udcff\u202e😀'), 'é\\x1b[2J\\n\\u009b\\xff\\u202e😀');
  fc.assert(
    fc.property(fc.string({ unit: 'binary-ascii' }), (text) => {
      assert.match(escapeControls(text), /^[ -~]*$/);
    }),
  );
});

test('progress shows the share, the rate and the time left', () => {
  const progress = { phase: 'saving', bytes: 2 ** 20, totalBytes: 2 ** 22, files: 1200 };
  assert.equal(
    describeProgress(progress, 2),
    'saving [####------------] 25%  1.0 MiB  512.0 KiB/s  6.0 s left  1,200 files',
  );
  const passed = { ...progress, totalBytes: 5, files: 0 };
  assert.equal(describeProgress(passed, 1), 'saving 1.0 MiB  1.0 MiB/s');
});

test('values of options are parsed, or refused as wrong usage', () => {
  const instant = (text) => date(text).getTime();
  for (const [parse, good, bad] of [
    [
      size,
      { 500: 500, '64K': 65536, '1.5 MiB': 1572864, '1gb': 2 ** 30 },
      ['', '-1', '1X', '1,5M'],
    ],
    [percent, { 10: 10, '2.5%': 2.5, 100: 100 }, ['', '101', '1/2', '-1']],
    [wholeNumber(1, 8), { 1: 1, 8: 8 }, ['', '0', '9', '1.0', '0x2']],
    [compressionLevel, { off: 0, max: 19, 7: 7 }, ['', '20', 'best']],
    [
      instant,
      {
        '2026-03-31': new Date(2026, 2, 31).getTime(),
        '2026-03-31 18:00': new Date(2026, 2, 31, 18).getTime(),
        '2026-03-31T18:00:05+02:00': Date.UTC(2026, 2, 31, 16, 0, 5),
      },
      ['', '2026-02-30', '01/02/2026', '2026-03-31 25:00'],
    ],
  ]) {
    for (const [text, value] of Object.entries(good)) assert.equal(parse(text), value, text);
    for (const text of bad) assert.throws(() => parse(text), InvalidArgumentError, text);
  }
});
