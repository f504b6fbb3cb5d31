/** `npm start -- ARGUMENTS`: installs and builds where needed, then runs `coffer ARGUMENTS`. */
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ensureBuilt } from './compile.js';
import { ensureInstalled } from './dependencies.js';
import { CLI, exitOnFailure, ROOT } from './project.js';

await exitOnFailure(async () => {
  await ensureInstalled(ROOT);
  await ensureBuilt(ROOT);
});

// npm moves to the package's folder, but relative paths mean the one where the user is.
if (process.env.npm_lifecycle_event === 'start' && process.env.INIT_CWD) {
  process.chdir(process.env.INIT_CWD);
  process.env.PWD = process.env.INIT_CWD;
}

// In this process, so that signals, the terminal and the exit code are the command's own.
process.argv[1] = join(ROOT, CLI);
await import(pathToFileURL(process.argv[1]).href);
