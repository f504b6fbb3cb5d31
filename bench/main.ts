/** `npm run bench -- [--data FOLDER] [--rounds N]`: Coffer beside restic, on the Linux source. */
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { linuxTree } from './linux-tree.js';
import { type CommandLine, measure, median, megabytesIn, run, warmUp } from './measure.js';
import { describeMachine, readSettings } from './settings.js';
import { coffer, restic, type Tool } from './tools.js';

/** By the row of the table. */
type Figures = Map<string, { value: number; unit: 's' | 'MB' }>;

function runRound(tool: Tool, tree: string, folder: string): Figures {
  mkdirSync(folder);
  const [repository, target] = [join(folder, 'repository'), join(folder, 'restored')];
  const env = tool.env(repository, join(folder, 'cache'));
  const figures: Figures = new Map();
  let peak = 0;
  const time = (job: string, command: CommandLine): void => {
    const { seconds, megabytes } = measure(command, env, join(folder, 'time'));
    console.error(`${tool.name}, ${job}: ${seconds} s, ${megabytes.toFixed(0)} MB`);
    figures.set(job, { value: seconds, unit: 's' });
    peak = Math.max(peak, megabytes);
  };
  run(tool.init, env);
  warmUp(tree);
  time('First backup', tool.backUp(tree));
  const stored = megabytesIn(repository);
  time('Unchanged backup', tool.backUp(tree));
  time('Restore', tool.restore(target));
  run(['diff', '--recursive', '--brief', '--no-dereference', tree, tool.restoredAt(target, tree)]);
  time('Verify all data', tool.verify);
  return figures
    .set('Stored', { value: stored, unit: 'MB' })
    .set('Peak memory', { value: peak, unit: 'MB' });
}

function printTable(ours: Figures[], theirs: Figures[]): void {
  console.log(`| Job | ${coffer.name} | ${restic.name} | Share |\n| --- | --: | --: | --: |`);
  for (const [row, { unit }] of ours[0] ?? []) {
    const middle = (rounds: Figures[]): number =>
      median(rounds.map((round) => round.get(row)?.value ?? NaN));
    const cell = (rounds: Figures[]): string =>
      `${middle(rounds).toFixed(unit === 's' ? 1 : 0)} ${unit}`;
    const share = (middle(ours) / middle(theirs)).toFixed(2);
    console.log(`| ${row} | ${cell(ours)} | ${cell(theirs)} | ${share} |`);
  }
}

const { data, rounds } = readSettings();
const tools = [coffer, restic];
for (const { name, version } of tools) console.log(`${name}: ${run(version).trim()}`);
console.log(`${describeMachine()}\n`);

const tree = linuxTree(data);
const scratch = mkdtempSync(join(data, 'run-'));
const results = new Map<Tool, Figures[]>(tools.map((tool) => [tool, []]));
try {
  for (let round = 0; round < rounds; round++) {
    // Nothing is deleted between rounds: ext4 is slow to reuse inodes that were freed moments ago.
    for (const tool of round % 2 === 0 ? tools : tools.toReversed()) {
      results.get(tool)?.push(runRound(tool, tree, join(scratch, `${tool.name}-${round}`)));
    }
  }
  printTable(results.get(coffer) ?? [], results.get(restic) ?? []);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
