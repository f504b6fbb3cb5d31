/** `npm run docs`: builds, and regenerates docs/commands.md. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { ensureBuilt } from './compile.js';
import { ensureInstalled } from './dependencies.js';
import { exitOnFailure, ROOT } from './project.js';
import { commandReference, REFERENCE } from './reference.js';

await exitOnFailure(async () => {
  await ensureInstalled(ROOT);
  await ensureBuilt(ROOT);
  mkdirSync(dirname(REFERENCE), { recursive: true });
  writeFileSync(REFERENCE, await commandReference());
});
