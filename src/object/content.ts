import { BinaryReader, type BinaryWriter } from '../base/binary.js';
import { type ByteString, EMPTY, toBytes } from '../base/byte-string.js';
import { damaged } from '../base/errors.js';
import type { BlockId } from '../index/location.js';

/**
 * A stream of any size, as a tree or a root holds it. At depth 0, `root` is the bytes themselves.
 * At depth 1 it lists blocks and holes. Deeper, it lists blocks that are lists one level less deep.
 */
export interface Content {
  size: number;
  depth: number;
  root: ByteString;
}

/** `length` bytes of a stream. With no id it is a hole, which reads as zeros. */
export interface Part {
  id: BlockId | undefined;
  length: number;
}

export const NO_CONTENT: Content = { size: 0, depth: 0, root: EMPTY };

/** Lists hold dozens of parts at least, so this is beyond any stream of under 2^53 bytes. */
export const MAX_DEPTH = 12;

export function sameContent(a: Content, b: Content): boolean {
  return a.depth === b.depth && a.root === b.root;
}

/** Equal for equal contents, and only for them. */
export function contentKey({ depth, root }: Content): string {
  return String.fromCharCode(depth) + root;
}

export function writePart(writer: BinaryWriter, { id, length }: Part): void {
  if (id === undefined) writer.byte(0).varint(length);
  else writer.varint(length).rawString(id);
}

/** The parts of a list. With `size`, they must add up to it. */
export function parseParts(list: ByteString, idLength: number, size?: number): Part[] {
  const reader = new BinaryReader(toBytes(list), 'A list of parts');
  const parts: Part[] = [];
  while (reader.remaining > 0) {
    const blockLength = reader.varint();
    if (blockLength > 0) {
      const id = list.slice(reader.skip(idLength), reader.position) as BlockId;
      parts.push({ id, length: blockLength });
      continue;
    }
    const length = reader.varint();
    if (length === 0) throw reader.malformed('a hole is empty');
    parts.push({ id: undefined, length });
  }
  const total = lengthOf(parts);
  if (!Number.isSafeInteger(total) || total !== (size ?? total)) {
    throw damaged("A list of parts is malformed: they don't add up to its size.");
  }
  return parts;
}

export function lengthOf(parts: Part[]): number {
  return parts.reduce((sum, { length }) => sum + length, 0);
}

export function writeContent(writer: BinaryWriter, { size, depth, root }: Content): BinaryWriter {
  writer.byte(depth);
  if (depth > 0) writer.varint(size);
  return writer.string(root);
}

export function readContent(reader: BinaryReader): Content {
  const depth = reader.varint(MAX_DEPTH);
  const size = depth > 0 ? reader.varint() : undefined;
  const root = reader.string();
  return { size: size ?? root.length, depth, root };
}
