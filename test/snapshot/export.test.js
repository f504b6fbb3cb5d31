import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { MiB } from '#src/base/bytes.js';
import { NO_CONTENT } from '#src/object/content.js';
import { backUp } from '#src/snapshot/backup/backup.js';
import { ArchiveFile } from '#src/snapshot/export/archive-file.js';
import { ArchiveOutput } from '#src/snapshot/export/archive.js';
import { exportArchive } from '#src/snapshot/export/export.js';
import { encodeHeader } from '#src/snapshot/export/tar-header.js';
import { ZipWriter } from '#src/snapshot/export/zip.js';
import { folderWith } from '../support/backups.js';
import { temporaryFolder } from '../support/folders.js';
import { blocksAt, craft, listening, manyFiles, watchReads } from '../support/looking.js';
import { isRoot, needsProgram } from '../support/needs.js';
import { fc } from '../support/property.js';
import { seededBytes, seededText } from '../support/random.js';
import { keylessRepository } from '../support/repository.js';
import { entryOf, workshop } from '../support/restoring.js';

const GiB = 1024 * MiB;
const PLAIN = {
  name: 'f',
  type: 'file',
  mode: 0o644,
  uid: 0,
  gid: 0,
  mtime: 0n,
  content: NO_CONTENT,
};
const env = { ...process.env, TZ: 'UTC', LC_ALL: 'C.UTF-8' };

/** Fails on a complaint as well as on a failure. */
function run(program, args, options) {
  const settings = { env, encoding: 'latin1', maxBuffer: 64 * MiB, ...options };
  const { status, stdout, stderr } = spawnSync(program, args, settings);
  assert.deepEqual({ status, stderr }, { status: 0, stderr: '' }, stdout.slice(0, 500));
  return stdout;
}

async function exported({ blocks }, snapshot, options) {
  const path = join(temporaryFolder(), 'archive');
  const write = (bytes) => fs.appendFileSync(path, bytes);
  return { path, ...(await exportArchive(blocks, snapshot, write, options)) };
}

async function saved(source) {
  const repository = await keylessRepository();
  const { snapshot } = await backUp(repository, source);
  repository.blocks.expire();
  return [repository, snapshot];
}

/** What independent tools say of everything in a folder. */
function survey(cwd, format, more = '') {
  const sums = 'find . -type f -size -20M -exec sha256sum {} + | sort';
  const script = `find . -mindepth 1 -printf '%p ${format}\\n' | sort; ${sums}; ${more}`;
  return run('sh', ['-c', script], { cwd, env: { ...env, LC_ALL: 'C' } }).split('\n');
}

function usualFolder() {
  const source = folderWith({
    empty: '',
    'é 日本/text': seededText(70_000),
    [`${'d'.repeat(200)}/${'n'.repeat(255)}`]: 'long',
    large: Buffer.concat([seededBytes(8 * MiB), seededText(MiB)]),
  });
  const script = `mkdir -m 700 vacant; chmod 751 empty; ln -s ${'t'.repeat(300)} link; ln large twin`;
  run('sh', ['-c', script], { cwd: source });
  return source;
}

describe('tar', needsProgram('tar', 'setfacl', 'setfattr', 'getfattr'), () => {
  test('GNU tar extracts all that a folder held', async () => {
    const source = usualFolder();
    const script = String.raw`set -e
      echo a > "$(printf 'bad\377')"; echo b > "$(printf 'bad\376%0150d' 0)"
      ln -s "$(printf 'to\377%0150d' 0)" bad-link; echo c > "$(printf 'new\nline')"
      mkfifo fifo; ln fifo fifo2; ln -P link link2; ln dd*/nn* zz-long-twin
      setfattr -n 'user.a=b%3D' -v 0x000aff empty; setfattr -n user.none vacant
      setfacl -m u:1234:rw,g:77:x large; setfacl -d -m u:1234:rx vacant
      truncate -s 30M hole; echo start > ends-in-hole; truncate -s 5M ends-in-hole
      echo end | dd of=starts-with-hole bs=1 seek=10000000 status=none
      touch -d @-1.25 empty; touch -h -d @9000000000.000000001 link; touch -d @-100 fifo`;
    const asRoot = 'chown 3000000000:4000000000 empty; chmod 6755 empty';
    run('sh', ['-c', `${script}\n${isRoot ? asRoot : ''}`], { cwd: source });
    const { path, losses } = await exported(...(await saved(source)), { format: 'tar' });
    assert.deepEqual(losses, {});
    const look = (folder, names) =>
      survey(folder, '%y %m %U %G %T@ %n %l', `stat -c '%a %y' .; getfattr -hd -m '${names}' *`);
    const extract = (...flags) => {
      const target = temporaryFolder();
      run('tar', ['-xpf', path, '-C', target, '--warning=no-timestamp', ...flags]);
      return target;
    };
    const target = extract('--xattrs', '--xattrs-include=*');
    assert.deepEqual(look(target, '-'), look(source, '-'));
    assert.deepEqual(look(extract('--acls'), 'posix_acl'), look(source, 'posix_acl'));
    for (const name of ['hole', 'ends-in-hole', 'starts-with-hole']) {
      const [before, after] = [source, target].map((folder) => fs.statSync(join(folder, name)));
      assert.deepEqual([after.size, after.blocks], [before.size, before.blocks], name);
    }
  });

  test('holds devices, owner names, vast files and holes at any byte', async () => {
    const repository = await keylessRepository();
    const user = 'u'.repeat(40);
    const snapshot = await craft(repository, {
      disk: { type: 'block-device', device: 0x12310345n, user, group: 'disk' },
      odd: { type: 'file', pieces: ['a'.repeat(700), 5000, 'b', 100, 'c', 3001] },
      socket: { type: 'socket' },
      vast: { type: 'file', pieces: [100 * GiB, 'end'] },
    });
    const { path, losses, archiveBytes } = await exported(repository, snapshot, { format: 'tar' });
    assert.deepEqual([losses, archiveBytes], [{ specialFiles: 1 }, 10240]);
    const listing = run('tar', ['-tvf', path]);
    assert.match(listing, new RegExp(`^brw-r--r-- ${user}/disk +259,74565 .* disk$`, 'm'));
    assert.match(listing, new RegExp(` ${100 * GiB + 3} .* vast$`, 'm'));
    const target = temporaryFolder();
    run('tar', ['-xf', path, '-C', target, 'odd']);
    const odd = `${'a'.repeat(700)}${'\0'.repeat(5000)}b${'\0'.repeat(100)}c${'\0'.repeat(3001)}`;
    assert.equal(fs.readFileSync(join(target, 'odd'), 'latin1'), odd);
  });

  test('gives a size of 8 GiB and more in full', () => {
    const path = join(temporaryFolder(), 'archive');
    const size = 9 * GiB;
    const header = { name: 'f', typeFlag: '0', size, linkName: '', entry: PLAIN, records: [] };
    fs.writeFileSync(path, encodeHeader(header));
    fs.truncateSync(path, size + 10240);
    assert.match(run('tar', ['-tvf', path]), new RegExp(` ${size} .* f\n$`));
  });

  test('each pax record states its own length', () => {
    const lengths = fc.oneof(...[70, 970, 9970].map((min) => fc.integer({ min, max: min + 15 })));
    fc.assert(
      fc.property(lengths, (length) => {
        const entry = { ...PLAIN, attributes: [['a', 'v'.repeat(length)]] };
        const header = { name: 'f', typeFlag: '0', size: 0, linkName: '', entry, records: [] };
        const [record] = encodeHeader(header).toString('latin1', 512).split('\0');
        assert.equal(parseInt(record), record.length);
      }),
    );
  });

  test('exports a subfolder or one file, under a prefix if asked', async () => {
    const repository = await keylessRepository();
    const snapshot = await craft(repository, {
      docs: { f: '', gone: { type: 'excluded' } },
      z: '',
    });
    const names = async (options) =>
      run('tar', [
        '-tf',
        (await exported(repository, snapshot, { format: 'tar', ...options })).path,
      ]);
    assert.equal(await names({ path: 'docs' }), './\nf\n');
    assert.equal(await names({ path: 'docs', prefix: '/a/b/' }), 'a/b/\na/b/f\n');
    assert.equal(await names({ path: 'docs/f' }), 'f\n');
    await assert.rejects(names({ prefix: '../a' }), { code: 'INVALID_ARGUMENT' });
    await assert.rejects(names({ format: 'rar' }), { code: 'INVALID_ARGUMENT' });
  });
});

describe('zip', needsProgram('unzip', 'zipinfo'), () => {
  test('unzip extracts files, folders, links, modes and times', async () => {
    const source = usualFolder();
    run('sh', ['-c', 'touch -d @1000000001 vacant; touch -d @3000000001 empty'], { cwd: source });
    const { path, losses } = await exported(...(await saved(source)), { format: 'zip' });
    assert.deepEqual(losses, { hardLinks: 1 });
    const target = temporaryFolder();
    run('unzip', ['-q', path, '-d', target]);
    const look = (folder) => survey(folder, '%y %m %l', "stat -c '%n %Y' vacant empty large");
    assert.deepEqual(look(target), look(source));
  });

  test("counts what it can't hold", async () => {
    const repository = await keylessRepository();
    const snapshot = await craft(repository, {
      fifo: { type: 'fifo' },
      ['n'.repeat(70_000)]: '',
      old: { type: 'file', mtime: -(10n ** 18n), attributes: [['user.a', '']] },
    });
    const { path, losses } = await exported(repository, snapshot, { format: 'zip' });
    assert.deepEqual(losses, { specialFiles: 1, longNames: 1, attributes: 1, times: 1 });
    assert.equal(run('zipinfo', ['-1', path]), 'old\n');
  });

  test('holds over 65,535 entries, and entries that start past 4 GiB', async () => {
    const path = join(temporaryFolder(), 'archive');
    fs.writeFileSync(path, '');
    const output = new ArchiveOutput((bytes) => fs.appendFileSync(path, bytes));
    const writer = new ZipWriter(output);
    for (let n = 0; n < 65_536; n++) await writer.add({ name: `f${n}`, entry: PLAIN });
    await output.flush();
    fs.truncateSync(path, (output.position = 5 * GiB));
    await writer.add({ name: 'last', entry: PLAIN, body: { whole: Buffer.from('far out') } });
    await writer.finish();
    await output.flush();
    assert.match(run('zipinfo', ['-t', path]), /^65537 files/);
    assert.equal(run('unzip', ['-p', path, 'last']), 'far out');
  });

  test('holds a file of over 4 GiB', async () => {
    const repository = await keylessRepository();
    const vast = { type: 'file', pieces: [4 * GiB, 'end'] };
    const snapshot = await craft(repository, { vast, z: 'after' });
    const { path } = await exported(repository, snapshot, { format: 'zip' });
    assert.match(run('zipinfo', [path]), new RegExp(` ${4 * GiB + 3} .* vast$`, 'm'));
    assert.equal(run('unzip', ['-p', path, 'z']), 'after');
  });
});

describe('damage', needsProgram('tar', 'unzip', 'zipinfo'), () => {
  test('what is lost is left out, and never looks whole', async () => {
    const repository = await keylessRepository();
    const snapshot = await craft(repository, {
      a: { folder: manyFiles('f'), small: seededBytes(3000, 1), z: 'kept' },
      large: seededBytes(9 * MiB),
      z: 'kept',
    });
    const lost = [];
    for (const path of ['a/folder', 'a/small', 'large']) {
      lost.push((await blocksAt(repository, snapshot, path)).at(-1));
    }
    watchReads(repository, lost);

    const job = listening();
    const tar = await exported(repository, snapshot, { ...job, format: 'tar', path: 'a' });
    assert.equal(run('tar', ['-tf', tar.path]), './\nfolder/\nz\n');
    assert.deepEqual([tar.damaged, job.notices], [2, ['damaged folder', 'damaged small']]);

    const zip = await exported(repository, snapshot, { ...job, format: 'zip' });
    assert.equal(run('zipinfo', ['-1', zip.path]), 'a/\na/folder/\na/z\nz\n');
    assert.equal(run('unzip', ['-p', zip.path]), 'keptkept');
    assert.equal(zip.damaged, 3);

    const pieces = [];
    const write = (bytes) => pieces.push(bytes);
    const stopping = exportArchive(repository.blocks, snapshot, write, { ...job, format: 'tar' });
    await assert.rejects(stopping, { code: 'DAMAGED', message: /^large is damaged/ });
    const input = Buffer.concat(pieces);
    assert.throws(() => execFileSync('tar', ['-t'], { input, stdio: 'pipe' }), /Unexpected EOF/);
  });
});

test('an export waits for its reader, and stops when told to', async () => {
  const repository = await keylessRepository();
  const snapshot = await craft(repository, seededBytes(40 * MiB));
  const reads = watchReads(repository);
  const stop = new AbortController();
  const write = (bytes) => bytes.length > 1024 && stop.abort();
  const options = { format: 'tar', signal: stop.signal };
  await assert.rejects(exportArchive(repository.blocks, snapshot, write, options), {
    name: 'AbortError',
  });
  const view = await repository.blocks.view();
  const fetched = [...reads.keys()].reduce((sum, id) => sum + view.locate(id)[0].length, 0);
  assert.ok(fetched > 0 && fetched < 20 * MiB, `${fetched}`);
});

test('an archive gets its name only when whole, and replaces nothing unasked', () => {
  const folder = temporaryFolder();
  const path = join(folder, 'out.tar');
  const begin = (text, overwrite = false) => {
    const file = new ArchiveFile(path, [], overwrite);
    file.write(Buffer.from(text));
    return file;
  };
  const [first, rival] = [begin('first'), begin('rival')];
  assert.equal(fs.existsSync(path), false);
  first.commit();
  assert.throws(() => rival.commit(), { code: 'ALREADY_EXISTS' });
  rival.discard();
  assert.throws(() => begin('third'), { code: 'ALREADY_EXISTS' });
  begin('dropped', true).discard();
  assert.equal(fs.readFileSync(path, 'utf8'), 'first');
  begin('forced', true).commit();
  assert.equal(fs.readFileSync(path, 'utf8'), 'forced');
  assert.deepEqual([fs.readdirSync(folder), fs.statSync(path).mode & 0o777], [['out.tar'], 0o600]);

  execFileSync('mkfifo', [join(folder, 'fifo')]);
  assert.throws(() => new ArchiveFile(join(folder, 'fifo'), [], true), /not a regular file/);
  assert.throws(() => new ArchiveFile(folder, [], true), /names a folder/);
  assert.throws(
    () => new ArchiveFile(join(folder, 'no/x'), [], true),
    /no such file.*folder exists/,
  );
  const own = [{ path: folder, role: 'the repository' }];
  assert.throws(() => new ArchiveFile(path, own, true), /part of the repository/);
});

test("what the backup couldn't read is named", async () => {
  const shop = workshop();
  const snapshot = await shop.handMake(() => [
    entryOf('locked', 'folder', { unlisted: 'unreadable' }),
    entryOf('secret', 'unreadable'),
    entryOf('unwanted', 'excluded'),
  ]);
  const warned = [];
  const onNotice = ({ severity, path }) => warned.push(`${severity} ${path}`);
  await exportArchive((await shop.open()).blocks, snapshot, () => {}, { format: 'tar', onNotice });
  assert.deepEqual(warned, ['warning locked', 'warning secret']);
});
