import type { ByteString } from '../../base/byte-string.js';
import { anchorPatterns, type Pattern, PatternList, type Verdict } from '../patterns.js';

function listOf(texts: string[], origin: string, tops: string[]): PatternList | undefined {
  if (texts.length === 0) return undefined;
  const patterns = texts.map((text) => ({ text, origin }));
  return PatternList.of(anchorPatterns(patterns, tops));
}

/** What the backup was told to leave out of one folder, which is therefore not an extra. */
export class BackupRules {
  private constructor(
    private readonly given: PatternList | undefined,
    /** From `.cofferignore` files, the nearest first. */
    private readonly found: PatternList[],
  ) {}

  /** For the top of what was backed up. */
  static of(excludes: string[]): BackupRules {
    return new BackupRules(listOf(excludes, 'the backup', []), []);
  }

  withIgnoreFile(patterns: Pattern[]): BackupRules {
    if (patterns.length === 0) return this;
    return new BackupRules(this.given, [PatternList.of(patterns), ...this.found]);
  }

  leaveOut(name: ByteString, isFolder: boolean): boolean {
    let verdict: Verdict | undefined = this.given?.judge(name, isFolder);
    for (const list of this.found) verdict ??= list.judge(name, isFolder);
    return verdict?.matches ?? false;
  }

  enter(name: ByteString): BackupRules {
    const found = this.found.map((list) => list.enter(name));
    return new BackupRules(this.given?.enter(name), found);
  }
}

/** Which entries of one folder a restore touches. */
export class Selection {
  private constructor(
    private readonly include: PatternList | undefined,
    private readonly exclude: PatternList | undefined,
    private readonly backup: BackupRules,
    /** Whether the folder itself is included, and so by default all that is in it. */
    readonly isIncluded: boolean,
  ) {}

  /** `tops` are the paths by which a pattern may name what is restored. */
  static of(
    patterns: { include: string[]; exclude: string[] },
    tops: string[],
    backup: BackupRules,
  ): Selection {
    const include = listOf(patterns.include, '--include', tops);
    return new Selection(include, listOf(patterns.exclude, '--exclude', tops), backup, !include);
  }

  withIgnoreFile(patterns: Pattern[]): Selection {
    const { include, exclude, backup, isIncluded } = this;
    return new Selection(include, exclude, backup.withIgnoreFile(patterns), isIncluded);
  }

  excludes(name: ByteString, isFolder: boolean): boolean {
    return this.exclude?.judge(name, isFolder)?.matches ?? false;
  }

  includes(name: ByteString, isFolder: boolean): boolean {
    return this.include?.judge(name, isFolder)?.matches ?? this.isIncluded;
  }

  /** For a name whose type isn't known. */
  wants(name: ByteString): boolean {
    return this.includes(name, false) && !this.excludes(name, false);
  }

  spares(name: ByteString, isFolder: boolean): boolean {
    return this.excludes(name, isFolder) || this.backup.leaveOut(name, isFolder);
  }

  enter(name: ByteString): Selection {
    const { include, exclude, backup } = this;
    const isIncluded = this.includes(name, true);
    return new Selection(
      include?.enter(name),
      exclude?.enter(name),
      backup.enter(name),
      isIncluded,
    );
  }
}
