import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { temporaryFolder, writeFiles } from '../support/folders.js';

const PACKAGE = fileURLToPath(new URL('../..', import.meta.url));

const CONSUMER = `
import { CofferError, createRepository, memoryStorage } from 'coffer-backup';
import type { ErrorCode, HashAlgorithm, Progress, Repository, Storage } from 'coffer-backup';

declare const hash: HashAlgorithm;
const location: Storage = memoryStorage();
const algorithms = { hashes: { MINE: hash } };
const repository: Repository = await createRepository({ location, password: 'p', algorithms });
const onProgress = (progress: Progress): number => progress.bytes;
await repository.snapshot('.', { signal: AbortSignal.timeout(1), onProgress });
const writer = await repository.openWriter({ compression: 1 });
const id: string = await writer.writeBlock(new Uint8Array(1));
export const bytes: Uint8Array = await (await repository.objects.open(id)).read(0, 1);
export const ok: boolean = (await repository.verify({ readData: true })).ok;
export const code: ErrorCode = new CofferError('FAILED', 'Why.').code;
// @ts-expect-error A password is required.
await createRepository({ location });
// @ts-expect-error Text is not bytes.
await writer.writeBlock('text');
`;

test('the type declarations compile for a strict consumer', () => {
  const folder = writeFiles(temporaryFolder(), { 'consumer.mts': CONSUMER });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(PACKAGE, join(folder, 'node_modules/coffer-backup'));
  const program = ts.createProgram([join(folder, 'consumer.mts')], {
    strict: true,
    exactOptionalPropertyTypes: true,
    noUncheckedIndexedAccess: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    lib: ['lib.es2022.d.ts'],
    types: ['node'],
    typeRoots: [join(PACKAGE, 'node_modules/@types')],
  });
  const ours = program.getSourceFiles().filter(({ fileName }) => {
    return fileName.startsWith(folder) || fileName.startsWith(join(PACKAGE, 'dist'));
  });
  assert.ok(ours.some(({ fileName }) => fileName.endsWith('dist/src/index.d.ts')));
  const problems = ours.flatMap((file) => program.getSemanticDiagnostics(file));
  const describe = ({ file, messageText }) =>
    `${file.fileName}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  assert.deepEqual(problems.map(describe), []);
});
