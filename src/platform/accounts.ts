import { readFileSync } from 'node:fs';
import type { ByteString } from '../base/byte-string.js';
import { MiB } from '../base/bytes.js';
import { lazy } from '../base/native.js';
import { type Libc, loadLibc, terminated } from './libc.js';

interface Account {
  name: ByteString;
  id: number;
}

/** `struct passwd` and `struct group` both start with the name's address, and have the id here. */
const ID_OFFSET = 16;

/** Room for the members of a large group. */
const strings = lazy(() => Buffer.allocUnsafeSlow(MiB));

/** Users or groups, by number and by name. Asks libc, which also knows LDAP and the like. */
class Accounts {
  private readonly known = new Map<number | ByteString, Account | undefined>();
  private readonly listed = lazy(() => readAccountFile(this.file));

  constructor(
    private readonly file: string,
    private readonly byId: 'getpwuid_r' | 'getgrgid_r',
    private readonly byName: 'getpwnam_r' | 'getgrnam_r',
  ) {}

  nameOf(id: number): ByteString | undefined {
    // libc would wrap a larger number around, perhaps to root's.
    return id >>> 0 === id ? this.find(id)?.name : undefined;
  }

  idOf(name: ByteString): number | undefined {
    return name.includes('\0') ? undefined : this.find(name)?.id;
  }

  private find(key: number | ByteString): Account | undefined {
    if (!this.known.has(key)) {
      const libc = loadLibc();
      const matches = ({ name, id }: Account): boolean => key === name || key === id;
      this.known.set(key, libc ? this.ask(libc, key) : this.listed().find(matches));
    }
    return this.known.get(key);
  }

  private ask(libc: Libc, key: number | ByteString): Account | undefined {
    const [record, found, text] = [Buffer.alloc(128), Buffer.alloc(8), strings()];
    if (typeof key === 'number') libc[this.byId](key, record, text, text.length, found);
    else libc[this.byName](terminated(key), record, text, text.length, found);
    if (found.readBigUInt64LE() === 0n) return undefined;
    const start = Number(record.readBigUInt64LE() - libc.addressOf(text));
    if (start < 0 || start >= text.length) return undefined;
    const name = text.toString('latin1', start, text.indexOf(0, start)) as ByteString;
    return { name, id: record.readUInt32LE(ID_OFFSET) };
  }
}

function readAccountFile(path: string): Account[] {
  try {
    const lines = readFileSync(path, 'latin1').matchAll(/^([^:\n]+):[^:\n]*:(\d+):/gm);
    return [...lines].map(([, name, id]) => ({ name: name as ByteString, id: Number(id) }));
  } catch {
    return [];
  }
}

export const users = new Accounts('/etc/passwd', 'getpwuid_r', 'getpwnam_r');
export const groups = new Accounts('/etc/group', 'getgrgid_r', 'getgrnam_r');
