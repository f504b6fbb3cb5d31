import { CofferError, invalidArgument } from '../../src/base/errors.js';
import { type Blocks, blocksOf } from '../../src/library/blocks.js';
import type { SweepOptions } from '../../src/maintenance/collect/sweeper.js';
import { gatherBlockStats, listPacks } from '../../src/maintenance/plumbing/inventory.js';
import {
  deleteBlocks,
  type Repacking,
  rewriteBlocks,
} from '../../src/maintenance/plumbing/moving.js';
import type { Context } from '../context.js';
import { Exit } from '../exit-codes.js';
import { counted, formatBytes, formatNumber, formatTable } from '../format.js';
import { describeWriter } from './gc.js';

async function openBlocks(context: Context): Promise<Blocks> {
  return blocksOf((await context.open()).blocks);
}

export async function list(context: Context, _options: object, prefix = ''): Promise<undefined> {
  for await (const block of (await openBlocks(context)).list(prefix)) {
    context.signal.throwIfAborted();
    const { id, length, copies } = block;
    await context.output.item(
      block,
      () => `${id}  ${String(length).padStart(7)}  ${copies.map(({ pack }) => pack).join(' ')}`,
    );
  }
}

export async function info(context: Context, _options: object, id: string): Promise<undefined> {
  const block = await (await openBlocks(context)).info(id);
  if (!block) throw new CofferError('NOT_FOUND', `There is no block ${id}.`);
  await context.output.item(block, () => `Block ${id} has ${counted(block.length, 'byte')}.`);
  if (context.options.json) return;
  for (const { pack, kind, frameOffset, frameLength, compressed } of block.copies) {
    const frame = `${compressed ? 'compressed' : 'raw'} frame of ${counted(frameLength, 'byte')}`;
    await context.output.line(`  ${pack} (${kind}): in the ${frame} at byte ${frameOffset}`);
  }
}

export async function cat(context: Context, _options: object, id: string): Promise<undefined> {
  await context.output.bytes(await (await openBlocks(context)).get(id));
}

export async function stats(context: Context): Promise<undefined> {
  const result = await gatherBlockStats(await context.open(), { signal: context.signal });
  const { blocks, bytes, packs, storedBytes, extraCopies, lengths } = result;
  const rows = lengths.map((each) => [
    formatBytes(each.upTo),
    formatNumber(each.blocks),
    formatBytes(each.bytes),
  ]);
  context.output.summary(result, [
    ...(rows.length > 0 ? formatTable([['Up to', 'Blocks', 'Size'], ...rows], [0, 1, 2]) : []),
    `${counted(blocks, 'block')} of ${formatBytes(bytes)} in all, and ` +
      `${counted(extraCopies, 'extra copy', 'extra copies')}, in ${counted(packs, 'pack')} ` +
      `of ${formatBytes(storedBytes)}.`,
  ]);
}

export async function packs(context: Context, options: { unreferenced?: boolean }): Promise<Exit> {
  const found = await listPacks(await context.open(), { ...options, ...jobOf(context) });
  const rows = found.map(({ name, size, usedBytes, usedBlocks, state }) => [
    name,
    formatBytes(size),
    formatBytes(usedBytes),
    formatNumber(usedBlocks),
    state,
  ]);
  const heading = ['Pack', 'Size', 'In use', 'Blocks in use', 'State'];
  await context.output.table(found, formatTable([heading, ...rows], [1, 2, 3]));
  if (!found.some(({ state }) => state === 'damaged')) return Exit.done;
  context.output.error('Some packs are damaged. Next: coffer repair');
  return Exit.damaged;
}

export async function remove(
  context: Context,
  options: SweepOptions,
  ids: string[],
): Promise<Exit> {
  const outcome = await deleteBlocks(await context.open(), ids, { ...options, ...jobOf(context) });
  return conclude(context, outcome, `Deleted ${counted(new Set(ids).size, 'block')}. `);
}

export async function rewrite(
  context: Context,
  { all = false, pack = [], ...options }: SweepOptions & { all?: boolean; pack?: string[] },
  blocks: string[],
): Promise<Exit> {
  if (all === blocks.length + pack.length > 0) {
    throw invalidArgument('Name blocks or packs to rewrite, or else give --all.');
  }
  const choice = all ? 'all' : { blocks, packs: pack };
  const job = { ...options, ...jobOf(context) };
  return conclude(context, await rewriteBlocks(await context.open(), choice, job), '');
}

function jobOf({ signal, output }: Context): SweepOptions {
  return { signal, onProgress: output.onProgress };
}

function conclude({ output }: Context, outcome: Repacking, success: string): Exit {
  const { packsDeleted, packsWritten, packsWaiting, waitingFor } = outcome;
  const replaced = `Replaced ${counted(packsDeleted, 'pack')} by ${formatNumber(packsWritten)}.`;
  output.summary(outcome, [
    packsWaiting === 0 ? success + replaced : replaced,
    ...waitingFor.map((writer) => `  Waiting for ${describeWriter(writer)}.`),
  ]);
  if (packsWaiting === 0) return Exit.done;
  const advice = 'Repeat this once they have ended, or add --wait 1h.';
  output.error(`Running backups may rely on ${counted(packsWaiting, 'pack')}. ${advice}`);
  return Exit.failed;
}
