/** For tests of what reads snapshots: made-up snapshots, counted reads and chosen damage. */
import { damaged } from '#src/base/errors.js';
import { NO_CONTENT, parseParts } from '#src/object/content.js';
import { writeRoot } from '#src/repository/write-session.js';
import { findEntry } from '#src/snapshot/browse.js';
import { noTotals, snapshotFromRoot, snapshotToRoot } from '#src/snapshot/snapshot.js';
import { encodeTree } from '#src/snapshot/tree.js';
import { streamContent } from './writing.js';

let clock = Date.UTC(2026, 0, 1);

/**
 * Stores a snapshot of a literal. A string or bytes is a file, and an object a folder, unless it
 * has a `type`: then it is an entry's fields, with `entries`, or `pieces` (bytes, or a hole's length).
 */
export async function craft(repository, literal, details = {}) {
  const { root } = await writeRoot(repository, {}, async (session) => {
    const tree = await storeTree(session.sink, { top: literal });
    const [id, time] = [session.newRootId(), (clock += 1000)];
    const usual = { host: 'elsewhere', user: 'ann', source: '/top', tags: [], excludes: [] };
    const totals = noTotals();
    return snapshotToRoot({ id, time, tree, totals, hasAttributes: true, ...usual, ...details });
  });
  repository.blocks.expire();
  return snapshotFromRoot(root);
}

async function storeTree(sink, literals) {
  const entries = [];
  for (const name of Object.keys(literals).sort()) {
    const { entries: inner, pieces, target, ...fields } = fieldsOf(literals[name]);
    let content = target ? { size: target.length, depth: 0, root: target } : NO_CONTENT;
    if (inner) content = await storeTree(sink, inner);
    if (pieces) content = await storePieces(sink, pieces);
    const mode = fields.type === 'folder' ? 0o755 : 0o644;
    // Owner names keep even a small tree from being inline, so that reading it shows.
    const owner = { uid: 1000, gid: 1000, user: 'someone-unknown', group: 'no-such-group' };
    entries.push({ name, mode, ...owner, mtime: 10n ** 18n, content, ...fields });
  }
  return sink.write(encodeTree(entries), 'metadata');
}

function fieldsOf(literal) {
  const isFile = typeof literal === 'string' || Buffer.isBuffer(literal);
  if (isFile) return { type: 'file', pieces: [literal] };
  return literal.type ? literal : { type: 'folder', entries: literal };
}

function storePieces(sink, given) {
  const pieces = given.map((piece) => (typeof piece === 'string' ? Buffer.from(piece) : piece));
  const isSmall = pieces.length === 1 && pieces[0].length < 4096;
  return isSmall ? sink.write(pieces[0], 'data') : streamContent(sink, pieces);
}

/** A folder of `count` small files, whose tree is a block. */
export function manyFiles(stem, count = 12) {
  return Object.fromEntries(Array.from({ length: count }, (_, n) => [`${stem}${n}`, `${n}`]));
}

/** The ids of the blocks at the top of a file's content or a folder's tree. */
export async function blocksAt({ blocks }, snapshot, path) {
  const { content } = (await findEntry(blocks, snapshot, path)).entry;
  if (content.depth === 0) throw new Error(`${path} is inline.`);
  return parseParts(content.root, blocks.idLength).map(({ id }) => id);
}

/** From now on, counts the reads of each block, and fails those of the `lost` ones. */
export function watchReads({ blocks }, lost = []) {
  const reads = new Map();
  const get = Object.getPrototypeOf(blocks).get.bind(blocks);
  blocks.get = (id) => {
    reads.set(id, (reads.get(id) ?? 0) + 1);
    return lost.includes(id) ? Promise.reject(damaged('A frame fails its check.')) : get(id);
  };
  return reads;
}

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Job options that keep each notice as "severity path". */
export function listening() {
  const notices = [];
  return { notices, onNotice: ({ severity, path }) => notices.push(`${severity} ${path}`) };
}
