/** Where a password comes from. It is never an argument, since other users can see those. */
import { spawnSync } from 'node:child_process';
import { CofferError, invalidArgument, reasonOf } from '../src/base/errors.js';
import { decodeText, splitLines } from '../src/base/text-file.js';
import { askHidden, hasTerminal } from './prompt.js';
import { readUserFile } from './user-file.js';

export interface PasswordOptions {
  passwordFile?: string;
  passwordCommand?: string;
}

const WAYS = 'Set COFFER_PASSWORD, or use --password-file or --password-command.';

/** The password from a flag, else from a variable, if any is set. */
export function givenPassword({
  passwordFile,
  passwordCommand,
}: PasswordOptions): string | undefined {
  if (passwordFile !== undefined && passwordCommand !== undefined) {
    throw invalidArgument('Give --password-file or --password-command, not both.');
  }
  if (passwordFile !== undefined) return readPasswordFile(passwordFile);
  if (passwordCommand !== undefined) return runPasswordCommand(passwordCommand);
  const { COFFER_PASSWORD, COFFER_PASSWORD_FILE, COFFER_PASSWORD_COMMAND } = process.env;
  if (COFFER_PASSWORD) return COFFER_PASSWORD;
  if (COFFER_PASSWORD_FILE) return readPasswordFile(COFFER_PASSWORD_FILE);
  if (COFFER_PASSWORD_COMMAND) return runPasswordCommand(COFFER_PASSWORD_COMMAND);
  // Most likely a script's own variable was unset. Making a password up would hide that.
  if (COFFER_PASSWORD === '')
    throw invalidArgument('COFFER_PASSWORD is empty. Set it, or unset it.');
  return undefined;
}

export function readPasswordFile(path: string): string {
  return passwordIn(readUserFile(path, 'password file'), `The password file ${path}`);
}

function runPasswordCommand(command: string): string {
  // Not standard input, which may be the data to back up; password managers open the terminal.
  const input = process.stdin.isTTY ? 'inherit' : 'ignore';
  const { error, status, signal, stdout } = spawnSync(command, {
    shell: true,
    stdio: [input, 'pipe', 'inherit'],
  });
  if (status === 0) return passwordIn(stdout, "The password command's output");
  const how = error ? reasonOf(error) : signal ? `signal ${signal}` : `exit code ${status}`;
  throw new CofferError('FAILED', `The password command failed (${how}). Try it in a shell.`);
}

/** All of the text but the line breaks at its end: cutting a key file short would weaken it. */
function passwordIn(bytes: Uint8Array, what: string): string {
  const password = splitLines(decodeText(bytes)).join('\n').replace(/\n+$/, '');
  if (password === '') throw invalidArgument(`${what} is empty. Put the password in it.`);
  return password;
}

export async function askPassword(location: string, signal: AbortSignal): Promise<string> {
  if (!hasTerminal()) throw invalidArgument(`A password is needed for ${location}. ${WAYS}`);
  const [password = ''] = await askHidden([`Password for ${location}: `], signal);
  return password;
}

export async function askNewPassword(signal: AbortSignal, ways = WAYS): Promise<string> {
  if (!hasTerminal()) throw invalidArgument(`A new password is needed. ${ways}`);
  const [password = '', again] = await askHidden(['New password: ', 'The same again: '], signal);
  if (password !== again) throw invalidArgument("The passwords don't match. Try again.");
  return password;
}
