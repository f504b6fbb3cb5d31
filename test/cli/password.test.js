import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { givenPassword, passwordFromFile } from '#cli/password.js';
import { temporaryFolder } from '../support/folders.js';
import { seededBytes } from '../support/random.js';

const FILE = join(temporaryFolder(), 'password');

function read(contents) {
  writeFileSync(FILE, contents);
  return passwordFromFile(FILE);
}

function given(options, variables) {
  for (const end of ['', '_FILE', '_COMMAND']) delete process.env[`COFFER_PASSWORD${end}`];
  Object.assign(process.env, variables);
  return givenPassword(options)?.text;
}

test('a password file means the same however it was saved', () => {
  for (const contents of [
    'café €5',
    'café €5\n',
    'café €5\r',
    '\ufeffcafé €5\r\n\r\n  \r\n',
    Buffer.from('\ufeffcafé €5\r\n', 'utf16le'),
    Buffer.from('café €5\n', 'utf16le').swap16(),
  ]) {
    assert.deepEqual(read(contents), {
      text: 'café €5',
      origin: `the file ${FILE}`,
      oddity: undefined,
      isFromFile: true,
    });
  }
});

test('what its owner might type otherwise is kept, and pointed out', () => {
  for (const [contents, text, oddity] of [
    ['secret \r\n', 'secret ', /ends with a space/],
    ['one\r\ntwo\r\n', 'one\ntwo', /line break/],
    [Buffer.from('caf\xe9\n', 'latin1'), 'café', /Windows-1252/],
  ]) {
    assert.equal(read(contents).text, text);
    assert.match(read(contents).oddity, oddity);
  }
});

test('an empty, binary, endless or missing file is refused', () => {
  for (const contents of ['', '\ufeff\r\n', ' \n']) assert.throws(() => read(contents), /is empty/);
  assert.throws(() => read(seededBytes(255)), /isn't text.*base64/);
  assert.throws(() => passwordFromFile('/dev/zero'), /larger than 16 MiB/);
  assert.throws(() => passwordFromFile(`${FILE}-none`), /no such file/);
});

test('a flag wins over a variable, and a password over a file over a command', () => {
  writeFileSync(FILE, 'file\n');
  const command = { COFFER_PASSWORD_COMMAND: 'echo command' };
  const file = { ...command, COFFER_PASSWORD_FILE: FILE };
  const all = { ...file, COFFER_PASSWORD: 'variable' };
  assert.equal(given({}, {}), undefined);
  assert.equal(given({}, command), 'command');
  assert.equal(given({}, file), 'file');
  assert.equal(given({}, all), 'variable');
  assert.equal(given({ passwordFile: FILE }, all), 'file');
  assert.equal(given({ passwordCommand: 'echo flag' }, all), 'flag');
});

test('a source that is empty, fails or conflicts is an error', () => {
  assert.throws(() => given({ passwordFile: FILE, passwordCommand: 'true' }), /not both/);
  assert.throws(() => given({ passwordCommand: 'echo half; exit 3' }), /exit code 3/);
  assert.throws(() => given({ passwordCommand: 'true' }), /is empty/);
  assert.throws(() => given({}, { COFFER_PASSWORD: '' }), /COFFER_PASSWORD is empty/);
  assert.throws(() => given({}, { COFFER_PASSWORD_FILE: '' }), /COFFER_PASSWORD_FILE is empty/);
  assert.throws(() => given({}, { COFFER_PASSWORD: 'caf\ufffd' }), /isn't UTF-8/);
});
