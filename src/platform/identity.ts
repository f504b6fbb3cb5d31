import { hostname, userInfo } from 'node:os';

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
