import { getSystemErrorMap } from 'node:util';

/** An error as `node:fs` makes it, for failures that a test can't bring about on a real disk. */
export function systemError(number, syscall) {
  const unknown = `Unknown system error ${-number}`;
  const [code, reason] = getSystemErrorMap().get(-number) ?? [unknown, unknown];
  const error = new Error(`${code}: ${reason}, ${syscall}`);
  return Object.assign(error, { errno: -number, code, syscall });
}
