import { readFileSync, readlinkSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { hasCode } from '../base/errors.js';

export function thisHost(): string {
  return hostname();
}

export function thisUser(): string {
  try {
    return userInfo().username;
  } catch {
    // In a container the process's number often has no name.
    return String(process.getuid?.() ?? '');
  }
}

/** Equal for processes that can see each other by number: those of one boot and one container. */
export function thisProcessTable(): string | undefined {
  try {
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
    return `${boot} ${readlinkSync('/proc/self/ns/pid')}`;
  } catch {
    return undefined;
  }
}

/** True only if that is certain. */
export function hasProcessEnded(processTable: string | undefined, pid: number): boolean {
  if (processTable === undefined || processTable !== thisProcessTable() || pid === 0) return false;
  try {
    process.kill(pid, 0);
    // One that its parent hasn't collected yet still answers.
    return /\) Z [^)]*$/.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch (error) {
    return hasCode(error, 'ESRCH');
  }
}
