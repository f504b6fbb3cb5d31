/** Paths as users type them, and as results give them. */
import { type ByteString, fromText, joinPath, splitPath, toText } from '../../base/byte-string.js';
import { isSystemError } from '../../base/errors.js';
import { thisHost } from '../../platform/identity.js';
import { absolutePath, realPath } from '../../platform/paths.js';
import { namesOf } from '../browse.js';
import { shortId, type Snapshot } from '../snapshot.js';

/** `SNAP:PATH`, as commands take it. */
export function addressOf(snapshot: Snapshot, path: ByteString): string {
  return `${shortId(snapshot.id)}:${toText(path) || '.'}`;
}

/** The names that lead from a snapshot's source to a path on this machine, if it lies there. */
export function namesWithinSource(snapshot: Snapshot, path: string): ByteString[] | undefined {
  const absolute = unlessGone(() => absolutePath(fromText(path)));
  if (absolute === undefined || !snapshot.source.startsWith('/')) return undefined;
  const source = fromText(snapshot.source);
  const { folder, name } = splitPath(absolute);
  // Either may have been named through a link. The path's own last name isn't followed.
  const paths = [absolute, unlessGone(() => joinPath(realPath(folder), name))];
  const tops = [source, snapshot.host === thisHost() && unlessGone(() => realPath(source))];
  for (const inner of paths) {
    const top = tops.find((top) => top && `${inner}/`.startsWith(top === '/' ? top : `${top}/`));
    if (inner && top) return namesOf(toText(inner.slice(top.length) as ByteString));
  }
  return undefined;
}

function unlessGone(resolve: () => ByteString): ByteString | undefined {
  try {
    return resolve();
  } catch (error) {
    if (isSystemError(error)) return undefined;
    throw error;
  }
}
