import { existsSync, lstatSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { runStep, ScriptError } from './project.js';

/** @typedef {Record<string, { version?: string, optional?: boolean } | undefined>} Packages */

/** npm hands its own flags down to scripts. These undo the ones that would spoil an install. */
const INSTALL_FLAGS = [
  '--global=false',
  '--location=project',
  '--dry-run=false',
  '--include=dev',
  '--loglevel=warn',
  '--no-audit',
  '--no-fund',
];

/**
 * Installs what the lock file names, unless it is there already.
 * @param {string} root
 * @param {string[]} flags More flags for npm.
 * @returns {Promise<void>}
 */
export async function ensureInstalled(root, flags = []) {
  if (isInstalled(root)) return;
  const modules = join(root, 'node_modules');
  if (lstatSync(modules, { throwIfNoEntry: false })?.isSymbolicLink()) {
    throw new ScriptError(
      `${modules} doesn't match package-lock.json, and it is a link: installing would empty a ` +
        'folder that others may use. Run "npm ci" where it leads, or remove the link.',
    );
  }
  console.error('Installing dependencies. This can take a minute or two.');
  await runStep(
    root,
    [...npmCommand(), 'ci', `--prefix=${root}`, ...INSTALL_FLAGS, ...flags],
    "The dependencies couldn't be installed. See npm's message above.",
  );
}

/**
 * True if every locked package is installed at its locked version. An optional one may be absent:
 * it is for another platform, or there was no compiler for it.
 * @param {string} root
 * @returns {boolean}
 */
export function isInstalled(root) {
  // npm writes this record last, so an interrupted install has none.
  const record = join(root, 'node_modules', '.package-lock.json');
  if (!existsSync(record)) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn(join(root, 'package-lock.json'))).every(([path, locked]) => {
    if (path === '') return true;
    const found = existsSync(join(root, path)) ? installed[path] : undefined;
    return found ? found.version === locked?.version : locked?.optional === true;
  });
}

/**
 * @param {string} lockFile
 * @returns {Packages}
 */
function packagesIn(lockFile) {
  /** @type {unknown} */
  const lock = JSON.parse(readFileSync(lockFile, 'utf8'));
  return /** @type {{ packages: Packages }} */ (lock).packages;
}

/**
 * The npm that started this script, or else the one on the path.
 * @returns {string[]}
 */
function npmCommand() {
  const program = process.env.npm_execpath ?? '';
  return basename(program) === 'npm-cli.js' ? [process.execPath, program] : ['npm'];
}
