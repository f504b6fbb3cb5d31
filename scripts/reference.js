/** Makes the text of docs/commands.md from the help of the built program. */
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT } from './project.js';

/** @typedef {import('commander').Command} Command */

export const REFERENCE = join(ROOT, 'docs', 'commands.md');

/** The width that help has in a pipe. */
const WIDTH = 80;

const INTRODUCTION = `# Commands

This page is what \`--help\` prints; \`npm run docs\` regenerates it. The options under
[coffer](#coffer) work with every command.
`;

/** @returns {Promise<string>} */
export async function commandReference() {
  /** @type {unknown} */
  const built = await import(pathToFileURL(join(ROOT, 'dist/cli/program.js')).href);
  const { createProgram } = /** @type {{ createProgram: (write: () => void) => Command }} */ (
    built
  );
  const program = createProgram(() => undefined);
  return [INTRODUCTION, ...sectionsOf(program, [])].join('\n');
}

/**
 * @param {Command} command
 * @param {string[]} above The names that lead to it.
 * @returns {string[]}
 */
function sectionsOf(command, above) {
  const names = [...above, command.name()];
  let help = '';
  command.configureHelp({ ...command.configureHelp(), helpWidth: WIDTH, showGlobalOptions: false });
  command.configureOutput({
    writeOut: (text) => void (help += text),
    getOutHasColors: () => false,
  });
  command.outputHelp();
  const heading = `${names.length > 2 ? '###' : '##'} ${names.join(' ')}`;
  return [
    `${heading}\n\n\`\`\`text\n${help.trimEnd()}\n\`\`\`\n`,
    ...command.commands.flatMap((inner) => sectionsOf(inner, names)),
  ];
}
