/** Options for `test` and `describe`, as in `test('name', needsProgram('rsync'), () => {})`. */
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export const isRoot = process.getuid?.() === 0;

/** Skips with a reason unless `isPresent`. CI must have everything, so there it throws. */
export function needs(isPresent, what) {
  if (isPresent) return {};
  if (process.env.COFFER_CI === '1') throw new Error(`This test needs ${what}, which CI lacks.`);
  return { skip: `needs ${what}` };
}

export function needsProgram(...names) {
  const missing = names.filter((name) => !findProgram(name));
  return needs(missing.length === 0, missing.join(' and '));
}

/** The full path of a program on the PATH, or undefined. */
export function findProgram(name) {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

const NOBODY = 65534;

/** Runs `action` with permissions in force: root, who passes every check, becomes `nobody`. */
export async function withoutPrivileges(action) {
  if (!isRoot) return action();
  process.setegid(NOBODY);
  process.seteuid(NOBODY);
  try {
    return await action();
  } finally {
    process.seteuid(0);
    process.setegid(0);
  }
}
