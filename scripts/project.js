/** What the scripts share. They run before anything is installed, so they use Node alone. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = dirname(dirname(fileURLToPath(import.meta.url)));

/** The folders that are compiled into `dist`. */
export const SOURCE_FOLDERS = ['src', 'cli', 'bench'];

export const CLI = join('dist', 'cli', 'main.js');

/** @type {NodeJS.Signals[]} */
const FORWARDED_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

/** A failure that needs a message and an exit code, but no stack trace. */
export class ScriptError extends Error {
  /**
   * @param {string} message
   * @param {number} exitCode
   */
  constructor(message, exitCode = 1) {
    super(message);
    this.exitCode = exitCode;
  }
}

/**
 * Runs a script's steps, and ends the process if one fails.
 * @param {() => Promise<void>} steps
 * @returns {Promise<void>}
 */
export async function exitOnFailure(steps) {
  try {
    await steps();
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    console.error(error.message);
    process.exit(error.exitCode);
  }
}

/**
 * Runs a program to its end, passing signals on to it.
 * @param {string} command
 * @param {string[]} parameters
 * @param {import('node:child_process').SpawnOptions} options
 * @returns {Promise<number>} The exit code, as a shell would give it.
 */
export async function run(command, parameters, options) {
  const child = spawn(command, parameters, options);
  /** @type {(signal: NodeJS.Signals) => void} */
  const forward = (signal) => void child.kill(signal);
  for (const signal of FORWARDED_SIGNALS) process.on(signal, forward);
  try {
    await once(child, 'exit');
  } finally {
    for (const signal of FORWARDED_SIGNALS) process.off(signal, forward);
  }
  return child.signalCode ? 128 + constants.signals[child.signalCode] : (child.exitCode ?? 1);
}

/**
 * Runs one step of the set-up. Its output goes to standard error, and standard input is left for
 * the command that follows.
 * @param {string} root
 * @param {string[]} commandLine
 * @param {string} failure What to say if it fails.
 * @returns {Promise<void>}
 */
export async function runStep(root, [command = '', ...parameters], failure) {
  const code = await run(command, parameters, { cwd: root, stdio: ['ignore', 2, 2] });
  if (code > 128) throw new ScriptError('The set-up was interrupted.', code);
  if (code !== 0) throw new ScriptError(failure);
}

/**
 * The files below some folders of `root`, sorted, as paths from `root`.
 * @param {string} root
 * @param {string[]} folders
 * @returns {string[]}
 */
export function filesIn(root, folders) {
  return folders
    .filter((folder) => existsSync(join(root, folder)))
    .flatMap((folder) =>
      readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
        const path = join(folder, entry.name);
        return entry.isDirectory() ? filesIn(root, [path]) : [path];
      }),
    )
    .sort();
}
