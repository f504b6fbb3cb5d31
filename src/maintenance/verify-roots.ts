import { type ByteString, EMPTY, joinPath, toText } from '../base/byte-string.js';
import { Pacer } from '../base/concurrency.js';
import { hasCode, reasonOf } from '../base/errors.js';
import type { BlockStore } from '../block/block-store.js';
import type { BlockId } from '../index/location.js';
import { type IndexView, PackState } from '../index/view.js';
import { readBlock, visitBlocks } from '../object/content-reader.js';
import { type Content, contentKey } from '../object/content.js';
import type { Root } from '../repository/roots.js';
import { readTree } from '../snapshot/tree.js';
import type { Finding } from './findings.js';
import type { PackDamage } from './verify-packs.js';

type Loss = Pick<Finding, 'message' | 'blob'>;

/** Finds what of a root can't be restored. A sound subtree is walked once, however many share it. */
export class RootChecker {
  private readonly soundTrees = new Set<string>();
  private readonly pacer: Pacer;

  constructor(
    private readonly blocks: BlockStore,
    private readonly view: IndexView,
    private readonly damage: PackDamage,
    signal: AbortSignal | undefined,
  ) {
    this.pacer = new Pacer(signal);
  }

  async check(root: Root, report: (finding: Finding) => Promise<void>): Promise<void> {
    const reportAt = (path: ByteString, loss: Loss): Promise<void> =>
      report({ ...loss, snapshot: root.id, path: toText(path) || '.' });
    for (const tree of root.trees) await this.checkTree(tree, undefined, reportAt);
    for (const object of root.objects) {
      const loss = await this.lossIn(object);
      if (loss) await report({ ...loss, snapshot: root.id });
    }
  }

  /** `path` is absent for a root's own tree, whose entry is the top. True if all is sound. */
  private async checkTree(
    tree: Content,
    path: ByteString | undefined,
    report: (path: ByteString, loss: Loss) => Promise<void>,
  ): Promise<boolean> {
    const key = contentKey(tree);
    if (this.soundTrees.has(key)) return true;
    let isSound = true;
    try {
      for (const { name, type, content } of await readTree(this.blocks, tree)) {
        if (this.pacer.due()) await this.pacer.pause();
        const inner = path === undefined ? EMPTY : joinPath(path, name);
        if (type === 'folder') {
          if (!(await this.checkTree(content, inner, report))) isSound = false;
          continue;
        }
        const loss = await this.lossIn(content);
        if (loss) await report(inner || name, loss);
        if (loss) isSound = false;
      }
    } catch (error) {
      if (!hasCode(error, 'DAMAGED')) throw error;
      await report(path ?? EMPTY, (await this.lossIn(tree, true)) ?? { message: reasonOf(error) });
      return false;
    }
    if (isSound) this.soundTrees.add(key);
    return isSound;
  }

  private async lossIn(content: Content, readsAll = false): Promise<Loss | undefined> {
    const doubtful: { id: BlockId; length: number }[] = [];
    let reading: BlockId | undefined;
    try {
      await visitBlocks(this.blocks, content, (id, length, depthBelow) => {
        if (depthBelow > 0) reading = id;
        else if (readsAll || !this.looksSound(id, length)) doubtful.push({ id, length });
        return true;
      });
      // Only reading settles it: a collection may have moved the block, or a backup stored it anew.
      for (const { id, length } of doubtful) await readBlock(this.blocks, (reading = id), length);
      return undefined;
    } catch (error) {
      if (!hasCode(error, 'DAMAGED')) throw error;
      const [copy] = reading ? this.view.locate(reading, PackState.missing) : [];
      return { message: reasonOf(error), blob: copy?.pack.name };
    }
  }

  private looksSound(id: BlockId, length: number): boolean {
    return this.view.locate(id).some((copy) => copy.length === length && !this.damage.isBad(copy));
  }
}
