/**
 * Makes `npm install --global git+URL` work. npm prepares its temporary clone with a second
 * `npm install`, which inherits `--global`: that installs no compiler, and links the global package
 * to the clone, which npm then deletes (https://github.com/npm/cli/issues/6984).
 *
 * The second install also empties the global package's folder. That does no harm only because
 * package.json bundles a dependency: npm then unpacks this package before any of the others.
 */
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

/**
 * True within that second install.
 * @returns {boolean}
 */
export function isPreparingGitClone() {
  return process.env._PACOTE_NO_PREPARE_ !== undefined;
}

/**
 * Puts a folder back in place of the global link to `clone`, for npm to unpack the package into.
 * @param {string} clone
 * @returns {void}
 */
export function undoGlobalLink(clone) {
  const { npm_config_global_prefix: prefix, npm_package_name: name } = process.env;
  if (!prefix || !name) return;
  const path = join(prefix, 'lib', 'node_modules', name);
  if (!existsSync(path) || !lstatSync(path).isSymbolicLink()) return;
  if (realpathSync(path) !== realpathSync(clone)) return;
  unlinkSync(path);
  mkdirSync(path);
}
