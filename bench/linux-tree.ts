import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './measure.js';

const PACKAGE = 'linux-source-6.1';

/** Debian's Linux source, unpacked in `folder`. It is downloaded unless it is there. */
export function linuxTree(folder: string): string {
  const tree = join(folder, PACKAGE);
  if (existsSync(tree)) return tree;
  const draft = join(folder, 'download');
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft, { recursive: true });
  run(['apt-get', 'download', PACKAGE], {}, draft);
  run(['dpkg-deb', '--extract', ...readdirSync(draft), '.'], {}, draft);
  run(['tar', '--extract', '--file', `usr/src/${PACKAGE}.tar.xz`], {}, draft);
  renameSync(join(draft, PACKAGE), tree);
  rmSync(draft, { recursive: true });
  return tree;
}
