/** Shell completion. The scripts ask the program itself, so they never go out of date. */
import type { Argument, Command, Option } from 'commander';

export interface Candidate {
  word: string;
  description: string;
}

const BASH = `# Completion of coffer for bash.
_coffer() {
  local word description
  COMPREPLY=()
  while IFS=$'\\t' read -r word description; do
    COMPREPLY+=("$word")
  done < <(coffer completion bash --for -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _coffer coffer
`;

const ZSH = `#compdef coffer
_coffer() {
  local word description
  local -a found
  coffer completion zsh --for -- "\${(@)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null |
    while IFS=$'\\t' read -r word description; do found+=("$word:$description"); done
  compset -P '--[^=]#='
  if (( $#found )); then _describe coffer found; else _files; fi
}
if [[ $funcstack[1] == _coffer ]]; then _coffer "$@"; else compdef _coffer coffer; fi
`;

export const SCRIPTS = { bash: BASH, zsh: ZSH };

/** Where a command line has got to. */
interface Position {
  command: Command;
  /** How many arguments the command has been given. */
  given: number;
  /** The option whose value comes next. */
  option?: Option;
  /** True after `--`. */
  isLiteral: boolean;
}

/** What the last word may become. With nothing, the shell offers files. */
export function complete(program: Command, words: string[]): Candidate[] {
  const all = words.flatMap(splitAtEquals);
  const last = all.pop() ?? '';
  // Just after an equals sign, that sign is the word being completed.
  const [before, start] = last === '=' ? [[...all, last], ''] : [all, last];
  const position = before.reduce(advance, { command: program, given: 0, isLiteral: false });
  return candidatesAt(position, start).filter(({ word }) => word.startsWith(start));
}

/** Bash hands `--name=value` over as three words. This does the same for zsh. */
function splitAtEquals(word: string): string[] {
  const [, name, value] = /^(--[^=]+)=(.*)$/s.exec(word) ?? [];
  return name === undefined ? [word] : [name, '=', ...(value ? [value] : [])];
}

function advance(position: Position, word: string): Position {
  const { command, given, option, isLiteral } = position;
  if (option && word === '=') return position;
  const next = { command, given, isLiteral };
  if (option?.required) return next;
  if (isLiteral) return { ...next, given: given + 1 };
  if (word === '--') return { ...next, isLiteral: true };
  if (word.startsWith('-')) {
    const named = optionsOf(command).find(({ long, short }) => word === long || word === short);
    return named?.required || named?.optional ? { ...next, option: named } : next;
  }
  if (option || (word === 'help' && command.commands.length > 0)) return next;
  const inner = command.commands.find((each) => [each.name(), ...each.aliases()].includes(word));
  return inner ? { ...next, command: inner } : { ...next, given: given + 1 };
}

function candidatesAt({ command, given, option, isLiteral }: Position, start: string): Candidate[] {
  if (option?.required) return plain(option.argChoices);
  if (isLiteral) return [];
  const help = command.createHelp();
  const options = optionsOf(command).flatMap(({ long, description }) =>
    long ? [{ word: long, description }] : [],
  );
  if (start.startsWith('-')) return options;
  if (command.commands.length > 0) {
    return help
      .visibleCommands(command)
      .map((each) => ({ word: each.name(), description: help.subcommandDescription(each) }));
  }
  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[given] ?? (last?.variadic ? last : undefined);
  return argument ? plain(choicesFor(argument)) : options;
}

function optionsOf(command: Command): Option[] {
  const help = command.createHelp();
  return [...help.visibleOptions(command), ...help.visibleGlobalOptions(command)];
}

/** Ids would need the password, which completion never asks for. */
function choicesFor(argument: Argument): string[] | undefined {
  return argument.name().startsWith('snap') ? ['latest'] : argument.argChoices;
}

function plain(words: string[] = []): Candidate[] {
  return words.map((word) => ({ word, description: '' }));
}
