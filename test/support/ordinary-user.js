/** Runs the built CLI with permissions in force: as `nobody` under root, else as oneself. */
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CLI } from './cli.js';
import { temporaryFolder } from './folders.js';
import { isRoot } from './needs.js';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

export const ORDINARY_USER = isRoot
  ? { uid: 65534, gid: 65534 }
  : { uid: process.getuid(), gid: process.getgid() };

/** Makes the ordinary user the owner of whole trees. Like any chown, it clears set-id bits. */
export function giveToOrdinaryUser(...paths) {
  if (!isRoot) return;
  execFileSync('chown', ['-R', '-h', `${ORDINARY_USER.uid}:${ORDINARY_USER.gid}`, ...paths]);
}

/**
 * The same sandbox, with `start`, `run`, `ok` and `json` running as the ordinary user, who is
 * given all that the sandbox holds now. What the test writes later belongs to whoever runs it.
 */
export function asOrdinaryUser(box) {
  if (!isRoot) return box;
  giveToOrdinaryUser(box.folder);
  const identity = { ...ORDINARY_USER, program: reachableProgram() };
  const wrap = (call) => (args, options) => call(args, { ...identity, ...options });
  const { start, run, ok, json } = box;
  return { ...box, start: wrap(start), run: wrap(run), ok: wrap(ok), json: wrap(json) };
}

let program;

/** Node and the CLI, or copies of them where they lie out of the user's reach, as below /root. */
function reachableProgram() {
  program ??= [
    mayUse('-x', process.execPath) ? process.execPath : copyNode(),
    mayUse('-r', CLI) && mayUse('-x', join(CHECKOUT, 'node_modules')) ? CLI : copyInstallation(),
  ];
  return program;
}

function mayUse(access, path) {
  return spawnSync('test', [access, path], { ...ORDINARY_USER, cwd: '/' }).status === 0;
}

function copyNode() {
  const folder = temporaryFolder();
  fs.copyFileSync(process.execPath, join(folder, 'node'));
  execFileSync('chmod', ['-R', 'a+rX', folder]);
  return join(folder, 'node');
}

function copyInstallation() {
  const folder = temporaryFolder();
  const { packages } = JSON.parse(fs.readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8'));
  const dependencies = Object.keys(packages).filter(
    (path) => path !== '' && !packages[path].dev && fs.existsSync(join(CHECKOUT, path)),
  );
  for (const path of ['package.json', 'dist', ...dependencies]) {
    fs.cpSync(join(CHECKOUT, path), join(folder, path), { recursive: true, dereference: true });
  }
  execFileSync('chmod', ['-R', 'a+rX', folder]);
  return join(folder, relative(CHECKOUT, CLI));
}
