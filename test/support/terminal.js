/** Runs shell commands on a real terminal, which `script` from util-linux provides. */
import { chmodSync } from 'node:fs';
import { delimiter } from 'node:path';
import { CLI, until } from './cli.js';
import { writeFiles } from './folders.js';
import { needsProgram } from './needs.js';

export const needsTerminal = needsProgram('script');

/** Starts `line` in a sandbox, with `coffer` on the path. All that is shown is its `stdout`. */
export function onTerminal(box, line, env = {}) {
  writeFiles(box.path('bin'), { coffer: `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n` });
  chmodSync(box.path('bin', 'coffer'), 0o755);
  const PATH = box.path('bin') + delimiter + box.env.PATH;
  const { child, done } = box.start(['--quiet', '--return', '--command', line, '/dev/null'], {
    program: ['script'],
    input: null,
    env: { PATH, TERM: 'xterm', SHELL: '/bin/sh', ...env },
  });
  let unread = '';
  child.stdout.on('data', (chunk) => (unread += chunk.toString()));

  /** Waits for text that comes after whatever was last waited for. */
  async function shows(text) {
    await until(
      () => unread.includes(text),
      () => `${text} in ${JSON.stringify(unread)}`,
    );
    unread = unread.slice(unread.indexOf(text) + text.length);
  }

  const type = (keys) => void child.stdin.write(keys);

  async function answer(question, keys) {
    await shows(question);
    type(keys);
  }

  return { shows, type, answer, done };
}
