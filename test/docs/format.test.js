import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { toHex } from '#src/base/bytes.js';
import { CIPHERS, DEFAULT_CIPHER } from '#src/crypto/ciphers.js';
import { DEFAULT_HASH, HASHES } from '#src/crypto/hashes.js';
import { deriveKey } from '#src/crypto/keys.js';
import { createSuite } from '#src/crypto/suite.js';

const page = readFileSync(new URL('../../docs/format.md', import.meta.url), 'utf8');

test('the vectors in the format page are what the code gives', async () => {
  const masterKey = Uint8Array.from({ length: 32 }, (_, place) => place);
  const plain = Buffer.from('abc');
  const computed = [deriveKey(masterKey, 'id')];
  for (const hash of HASHES.keys()) {
    computed.push((await createSuite({ masterKey, hash, cipher: DEFAULT_CIPHER })).blockId(plain));
  }
  for (const cipher of CIPHERS.keys()) {
    const { sealer } = await createSuite({ masterKey, hash: DEFAULT_HASH, cipher });
    computed.push(sealer.sealBlob('test', plain));
  }
  const table = page.slice(page.indexOf('## Test vectors'));
  assert.deepEqual(table.match(/\b[0-9a-f]{32,}\b/g), computed.map(toHex));
});
