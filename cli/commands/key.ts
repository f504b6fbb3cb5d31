import type { Command } from 'commander';
import type { KeyInfo } from '../../src/repository/keys.js';
import type { Context } from '../context.js';
import { runs } from '../define.js';
import { Exit } from '../exit-codes.js';
import { formatTable, formatTime } from '../format.js';

interface NewPasswordOptions {
  newPasswordFile?: string;
}

export function keyCommand(program: Command): void {
  const key = program
    .command('key')
    .summary('add, list, remove or change passwords')
    .description(
      'Each password has a key of its own, and all open the same data. Removing or changing one ' +
        "doesn't encrypt the data anew: whoever kept a copy of its key can still read it.",
    );
  runs(
    withNewPassword(key.command('add').description('add a password')),
    [['Add a spare, to keep somewhere safe', 'coffer key add --new-password-file spare.txt']],
    add,
  );
  runs(
    key.command('list').description('list the keys, oldest first'),
    [['See which key a password opens', 'coffer key list --password-file spare.txt']],
    list,
  );
  runs(
    key
      .command('remove')
      .description('remove a key other than the one in use')
      .argument('<id>', "a key's id, or the start of one"),
    [['Withdraw a password', 'coffer key remove 5be0c1d7']],
    remove,
  );
  runs(
    withNewPassword(key.command('change').description('replace the password in use')),
    [['Type the old password, then the new one', 'coffer key change']],
    change,
  );
}

function withNewPassword(command: Command): Command {
  return command.option('--new-password-file <file>', 'read the new password from a file');
}

async function newPassword(context: Context, options: NewPasswordOptions): Promise<string> {
  const { askNewPassword, passwordFromFile, warnIfOdd } = await import('../password.js');
  const file = options.newPasswordFile;
  if (file === undefined) return askNewPassword(context.signal, 'Use --new-password-file.');
  return warnIfOdd(passwordFromFile(file), context.output.warn);
}

async function add(context: Context, options: NewPasswordOptions): Promise<undefined> {
  const { addKey } = await import('../../src/repository/keys.js');
  const repository = await context.open();
  const password = await newPassword(context, options);
  const id = await addKey(repository, password, { signal: context.signal });
  context.output.summary({ id }, [`Added key ${id}.`]);
}

async function list(context: Context): Promise<Exit> {
  const { listKeys } = await import('../../src/repository/keys.js');
  const keys = await listKeys(await context.open());
  const rows = keys.map((key) => [
    key.id,
    key.time === undefined ? '' : formatTime(key.time),
    key.host ?? '',
    key.user ?? '',
    stateOf(key),
  ]);
  await context.output.table(
    keys,
    formatTable([['ID', 'Added', 'Host', 'User', 'State'], ...rows]),
  );
  return keys.every(({ copies }) => copies === 2) ? Exit.done : Exit.damaged;
}

function stateOf({ current, copies }: KeyInfo): string {
  const damage = ['both copies damaged', 'one copy damaged'][copies];
  return [current && 'in use', damage].filter(Boolean).join(', ');
}

async function remove(context: Context, _options: object, prefix: string): Promise<undefined> {
  const { removeKey } = await import('../../src/repository/keys.js');
  const id = await removeKey(await context.open(), prefix);
  context.output.summary({ id }, [`Removed key ${id}.`]);
}

async function change(context: Context, options: NewPasswordOptions): Promise<undefined> {
  const { changeKey } = await import('../../src/repository/keys.js');
  const repository = await context.open();
  const password = await newPassword(context, options);
  const { id, removed } = await changeKey(repository, password, { signal: context.signal });
  context.output.summary({ id, removed }, [`Changed the password: key ${id} replaces ${removed}.`]);
  const origin = context.password?.origin;
  if (origin) context.output.warn(`The password from ${origin} no longer works. Update it.`);
}
