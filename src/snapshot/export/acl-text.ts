/** Linux keeps an ACL as a version, then a tag, permissions and an id for each rule. */
import { type ByteString, toBytes } from '../../base/byte-string.js';

const VERSION = 2;
const RULE_LENGTH = 8;
const TAGS = new Map([
  [0x01, { word: 'user', hasId: false }],
  [0x02, { word: 'user', hasId: true }],
  [0x04, { word: 'group', hasId: false }],
  [0x08, { word: 'group', hasId: true }],
  [0x10, { word: 'mask', hasId: false }],
  [0x20, { word: 'other', hasId: false }],
]);

/** Such as `user::rw-,user:1000:r--,…`. Undefined if the value is no ACL. */
export function aclText(value: ByteString): string | undefined {
  const bytes = toBytes(value);
  if (bytes.length % RULE_LENGTH !== 4 || bytes.readUInt32LE() !== VERSION) return undefined;
  const rules: string[] = [];
  for (let at = 4; at < bytes.length; at += RULE_LENGTH) {
    const tag = TAGS.get(bytes.readUInt16LE(at));
    if (!tag) return undefined;
    const bits = bytes.readUInt16LE(at + 2);
    const permissions = `${bits & 4 ? 'r' : '-'}${bits & 2 ? 'w' : '-'}${bits & 1 ? 'x' : '-'}`;
    rules.push(`${tag.word}:${tag.hasId ? bytes.readUInt32LE(at + 4) : ''}:${permissions}`);
  }
  return rules.join(',') || undefined;
}
