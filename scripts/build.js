/** `npm run build`, and npm's `prepare` step after an install and before packing. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { COMPILER, ensureBuilt } from './compile.js';
import { ensureInstalled } from './dependencies.js';
import { isPreparingGitClone, undoGlobalLink } from './git-install.js';
import { exitOnFailure, ROOT } from './project.js';

await exitOnFailure(async () => {
  // With the compiler there, this may be the last step of an install, which mustn't start another.
  if (!existsSync(join(ROOT, COMPILER))) {
    // A temporary clone is only compiled, never run, so it needs no native module.
    await ensureInstalled(ROOT, isPreparingGitClone() ? ['--ignore-scripts'] : []);
  }
  await ensureBuilt(ROOT);
  if (isPreparingGitClone()) undoGlobalLink(ROOT);
});
