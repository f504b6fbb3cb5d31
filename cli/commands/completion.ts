import { Argument, type Command, Option } from 'commander';
import { complete, SCRIPTS } from '../completion.js';
import { runs } from '../define.js';

export function completionCommand(program: Command): void {
  const command = program
    .command('completion')
    .summary('print a script that completes commands in a shell')
    .description('Print a script that completes commands and options when Tab is pressed.')
    .addArgument(new Argument('<shell>', 'the shell').choices(Object.keys(SCRIPTS)))
    // How the scripts ask for candidates: the words typed so far follow.
    .addOption(new Option('--for').hideHelp())
    .allowExcessArguments();
  runs<[keyof typeof SCRIPTS], { for?: boolean }>(
    command,
    [
      ['In ~/.bashrc', 'source <(coffer completion bash)'],
      ['In ~/.zshrc, after compinit', 'source <(coffer completion zsh)'],
    ],
    ({ output }, options, shell) => {
      const candidates = options.for && complete(program, command.args.slice(1));
      const lines = candidates
        ? candidates.map((each) => `${each.word}\t${each.description}\n`)
        : [SCRIPTS[shell]];
      output.text(lines.join(''));
      return Promise.resolve(undefined);
    },
  );
}
