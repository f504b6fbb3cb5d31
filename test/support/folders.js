import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { execFileSync } from 'node:child_process';

const folders = new Set();

// At exit, so that whatever a test's own hooks close is closed first.
process.on('exit', () => {
  for (const folder of folders) removeTree(folder);
});

/** A new empty folder, by its real path. It is removed when the test file ends. */
export function temporaryFolder() {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'coffer-test-')));
  folders.add(folder);
  return folder;
}

/** Removes a tree, even one with read-only folders or paths too long for the kernel. */
export function removeTree(path) {
  try {
    fs.rmSync(path, { recursive: true, force: true });
  } catch {
    execFileSync('chmod', ['-R', 'u+rwX', path]);
    execFileSync('rm', ['-rf', path]);
  }
}

/** Writes `{ 'a/b.txt': contents }` below a folder, and returns the folder. */
export function writeFiles(folder, files) {
  for (const [name, contents] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, name)), { recursive: true });
    fs.writeFileSync(join(folder, name), contents);
  }
  return folder;
}
