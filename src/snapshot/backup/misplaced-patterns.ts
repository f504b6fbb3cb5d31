/** Patterns written as a shell's paths, which match nothing: patterns start within the source. */
import { existsSync } from 'node:fs';
import { join, normalize } from 'node:path';
import type { Pattern } from '../patterns.js';

/** A warning for each. `path` is the source as it was given. */
export function misplacedPatterns(path: string, patterns: Pattern[]): string[] {
  const typed = normalize(`${path}/`);
  return patterns.flatMap(({ text, origin }) => {
    const asPath = text.replace(/^\.\//, '');
    const start = [typed, '~/'].find((prefix) => asPath.startsWith(prefix) && asPath !== prefix);
    if (!start || start.startsWith('/')) return [];
    if (!start.startsWith('../') && existsSync(join(path, start))) return [];
    const advice =
      start === typed
        ? `Patterns start within the source: write /${asPath.slice(start.length)}`
        : 'Write the home folder in full, instead of ~.';
    return [`the pattern ${text} (${origin}) leaves nothing out. ${advice}`];
  });
}
