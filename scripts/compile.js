import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, filesIn, runStep, SOURCE_FOLDERS } from './project.js';

export const COMPILER = join('node_modules', 'typescript', 'bin', 'tsc');

const SETTINGS = ['package.json', 'package-lock.json', 'tsconfig.json'];
const STAMP = join('dist', 'build-stamp');
const COMPILER_STATE = join('dist', 'build-info.json');

/**
 * Makes `dist` match the sources, unless it does already.
 * @param {string} root
 * @returns {Promise<void>}
 */
export async function ensureBuilt(root) {
  const sources = filesIn(root, SOURCE_FOLDERS).filter((path) => path.endsWith('.ts'));
  const expected = new Set(sources.flatMap(outputsOf));
  const stamp = join(root, STAMP);
  const inputs = fingerprint(root, [...SETTINGS, ...sources]);
  /** @type {() => string} */
  const state = () => `${inputs} ${fingerprint(root, outputsIn(root))}\n`;
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === state()) return;

  console.error('Building Coffer.');
  rmSync(stamp, { force: true });
  // The compiler neither removes the output of a deleted source nor notices a deleted output.
  for (const path of outputsIn(root)) {
    if (!expected.has(path)) rmSync(join(root, path));
  }
  if ([...expected].some((path) => !existsSync(join(root, path)))) {
    rmSync(join(root, COMPILER_STATE), { force: true });
  }
  await runStep(root, [process.execPath, COMPILER], 'The build failed. See the errors above.');
  if (expected.has(CLI)) chmodSync(join(root, CLI), 0o755);
  writeFileSync(stamp, state());
}

/**
 * @param {string} source
 * @returns {string[]}
 */
function outputsOf(source) {
  if (source.endsWith('.d.ts')) return [];
  return ['.js', '.d.ts'].map((ending) => join('dist', source.replace(/\.ts$/, ending)));
}

/**
 * @param {string} root
 * @returns {string[]}
 */
function outputsIn(root) {
  return filesIn(join(root, 'dist'), SOURCE_FOLDERS).map((path) => join('dist', path));
}

/**
 * Changes when one of the files is added, removed or written to.
 * @param {string} root
 * @param {string[]} paths
 * @returns {string}
 */
function fingerprint(root, paths) {
  const hash = createHash('sha256');
  for (const path of paths) {
    const { size, ctimeNs } = statSync(join(root, path), { bigint: true });
    hash.update(`${path}\0${size}\0${ctimeNs}\0`);
  }
  return hash.digest('hex');
}
