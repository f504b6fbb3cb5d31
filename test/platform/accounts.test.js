import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { groups, users } from '#src/platform/accounts.js';
import { needsProgram } from '../support/needs.js';

for (const [database, accounts] of Object.entries({ passwd: users, group: groups })) {
  test(`names and numbers agree with getent ${database}`, needsProgram('getent'), () => {
    const lines = execFileSync('getent', [database], { encoding: 'latin1' }).trim().split('\n');
    const entries = lines.slice(0, 50).map((line) => line.split(':'));
    for (const [name, , id] of entries) {
      assert.equal(accounts.idOf(name), Number(id));
      assert.equal(accounts.nameOf(Number(id)), entries.find((entry) => entry[2] === id)[0]);
    }
  });

  test(`what isn't in ${database} has no name or number`, () => {
    for (const id of [3_999_999_999, 2 ** 32]) assert.equal(accounts.nameOf(id), undefined);
    for (const name of ['', 'no such\xff', 'root\0x']) assert.equal(accounts.idOf(name), undefined);
  });
}
