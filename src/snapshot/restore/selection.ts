import type { ByteString } from '../../base/byte-string.js';
import { anchorPatterns, PatternList } from '../patterns.js';

function listOf(texts: string[], origin: string, tops: string[]): PatternList | undefined {
  if (texts.length === 0) return undefined;
  return PatternList.of(
    anchorPatterns(
      texts.map((text) => ({ text, origin })),
      tops,
    ),
  );
}

/** Which entries of one folder a restore touches. */
export class Selection {
  private constructor(
    private readonly include: PatternList | undefined,
    private readonly exclude: PatternList | undefined,
    /** What the backup was told to leave out, which is therefore not an extra. */
    private readonly spared: PatternList | undefined,
    /** Whether the folder itself is included, and so by default all that is in it. */
    readonly isIncluded: boolean,
  ) {}

  /** `names` lead from what was backed up to what is restored, where the first two lists start. */
  static of(
    patterns: { include: string[]; exclude: string[]; spared: string[] },
    names: ByteString[],
    tops: string[],
  ): Selection {
    let spared = listOf(patterns.spared, 'the backup', []);
    for (const name of names) spared = spared?.enter(name);
    const include = listOf(patterns.include, '--include', tops);
    return new Selection(include, listOf(patterns.exclude, '--exclude', tops), spared, !include);
  }

  excludes(name: ByteString, isFolder: boolean): boolean {
    return this.exclude?.judge(name, isFolder)?.matches ?? false;
  }

  includes(name: ByteString, isFolder: boolean): boolean {
    return this.include?.judge(name, isFolder)?.matches ?? this.isIncluded;
  }

  spares(name: ByteString, isFolder: boolean): boolean {
    return this.excludes(name, isFolder) || (this.spared?.judge(name, isFolder)?.matches ?? false);
  }

  enter(name: ByteString): Selection {
    const { include, exclude, spared } = this;
    const isIncluded = this.includes(name, true);
    return new Selection(
      include?.enter(name),
      exclude?.enter(name),
      spared?.enter(name),
      isIncluded,
    );
  }
}
