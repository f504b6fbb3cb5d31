import assert from 'node:assert/strict';
import { test } from 'node:test';
import { complete } from '#cli/completion.js';
import { createProgram } from '#cli/program.js';

const program = createProgram(() => undefined);
const offered = (line) => complete(program, line.split(' ')).map(({ word }) => word);

test('commands, options and choices are completed where they may stand', () => {
  for (const [line, expected] of Object.entries({
    snap: ['snapshot', 'snapshots'],
    '--repo key --json snap': ['snapshot', 'snapshots'],
    '--repo=key snap': ['snapshot', 'snapshots'],
    '--repo = key snap': ['snapshot', 'snapshots'],
    'help ke': ['key'],
    'key ch': ['change'],
    'key add --new': ['--new-password-file'],
    'key list --new': [],
    'check --read': ['--read-data'],
    'verify --read-data --jso': ['--json'],
    'completion ': ['bash', 'zsh'],
    'completion --f': [],
    'restore --tag x ': ['latest'],
  })) {
    assert.deepEqual(offered(line), expected, line);
  }
});

test('paths and values are left to the shell', () => {
  const lines = [
    'snapshot ',
    'snapshot a ',
    'restore latest ',
    '--repo ',
    '--repo=',
    '--repo =',
    '--repo=sn',
    'snapshot -- --',
  ];
  for (const line of lines) assert.deepEqual(offered(line), [], line);
});

test('a command that is added is completed too', () => {
  const extended = createProgram(() => undefined);
  extended.command('zebra').summary('has stripes');
  assert.deepEqual(complete(extended, ['ze']), [{ word: 'zebra', description: 'has stripes' }]);
});
