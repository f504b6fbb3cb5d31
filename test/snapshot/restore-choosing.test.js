import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { temporaryFolder, writeFiles } from '../support/folders.js';
import { mount, needsMounts } from '../support/mounts.js';
import { entryOf, fingerprint, pathsIn, ROLL_BACK, shell, workshop } from '../support/restoring.js';

const empty = (...paths) => Object.fromEntries(paths.map((path) => [path, '']));
const deleted = ({ items }) =>
  items.filter((item) => item.startsWith('delete ')).map((item) => item.slice('delete '.length));

async function backedUp(files, options) {
  const shop = workshop(files);
  await shop.backUp(options);
  return shop;
}

describe('include and exclude', () => {
  const files = empty('a.txt', 'b.jpg', 'docs/c.txt', 'docs/old/d.txt', 'pics/e.jpg');
  const cases = [
    [{ include: ['*.jpg'] }, 'b.jpg pics pics/e.jpg'],
    [{ include: ['old'] }, 'docs docs/old docs/old/d.txt'],
    [{ include: ['docs', '!old'] }, 'docs docs/c.txt'],
    [{ include: ['./a.txt'] }, 'a.txt'],
    [{ exclude: ['*.jpg', 'old/'] }, 'a.txt docs docs/c.txt pics'],
    [{ include: ['*.txt'], exclude: ['/docs/old'] }, 'a.txt docs docs/c.txt'],
    [{ path: 'docs', include: ['/c.txt'] }, 'c.txt'],
  ];
  for (const [options, expected] of cases) {
    test(`${JSON.stringify(options)} restores ${expected}`, async () => {
      const shop = await backedUp(files);
      await shop.restoreWhole(options);
      assert.equal(pathsIn(shop.target).join(' '), expected);
    });
  }

  test('a pattern that matches nothing is an error, and changes nothing', async () => {
    const shop = await backedUp(files);
    writeFiles(shop.target, empty('docs/mine'));
    const before = fingerprint(shop.folder);
    await assert.rejects(shop.restore({ ...ROLL_BACK, include: ['typo'] }), { code: 'NOT_FOUND' });
    assert.deepEqual(fingerprint(shop.folder), before);
  });

  test('they bound what is deleted', async () => {
    const shop = await backedUp(files);
    writeFiles(shop.target, empty('x.txt', 'x.jpg', 'new/y.txt', 'new/y.jpg', 'keep/z.txt'));
    const options = { ...ROLL_BACK, include: ['*.txt'], exclude: ['keep'] };
    const plan = await shop.restoreWhole({ ...options, dryRun: true });
    const result = await shop.restoreWhole(options);
    assert.deepEqual(deleted(result), ['new/y.txt', 'x.txt']);
    assert.deepEqual(result.items, plan.items);
  });

  test('an excluded folder stays where the snapshot has a file', async () => {
    const shop = await backedUp(empty('build'));
    writeFiles(shop.target, empty('build/precious'));
    await shop.restoreWhole({ ...ROLL_BACK, exclude: ['build/'] });
    assert.deepEqual(pathsIn(shop.target), ['build', 'build/precious']);
  });
});

describe('delete spares', () => {
  test("what the backup's patterns left out, then or since", async () => {
    const shop = workshop({ ...empty('old.log', 'a/kept'), big: 'x'.repeat(100) });
    await shop.backUp({ exclude: ['*.log', '/a/tmp'], excludeLargerThan: 50 });
    writeFiles(shop.source, empty('new.log', 'a/tmp/x', 'a/extra', 'b/in.log', 'b/extra', 'tmp'));
    const result = await shop.restoreWhole({ ...ROLL_BACK, to: shop.source });
    assert.deepEqual(deleted(result), ['a/extra', 'b/extra', 'tmp']);
    const left = 'a a/kept a/tmp a/tmp/x b b/in.log big new.log old.log';
    assert.equal(pathsIn(shop.source).join(' '), left);
  });

  test("a folder that the backup's patterns leave out, where the snapshot has a file", async () => {
    const shop = await backedUp(empty('build'), { exclude: ['build/'] });
    writeFiles(shop.target, empty('build/precious'));
    assert.equal((await shop.restore(ROLL_BACK)).failed, 1);
    assert.deepEqual(pathsIn(shop.target), ['build', 'build/precious']);
  });

  const rules = { '.cofferignore': '*.env\n/a/b/secret\n', 'a/.cofferignore': '!open.env\nout/' };

  test("what the snapshot's ignore files leave out", async () => {
    const shop = await backedUp({ ...rules, 'a/b/file': '' });
    writeFiles(shop.target, empty('new.env', 'out/x', 'a/out/x', 'a/open.env', 'a/b/secret'));
    writeFiles(shop.target, empty('fresh/deep.env', 'fresh/extra'));
    const gone = ['a/open.env', 'fresh/extra', 'out', 'out/x'];
    assert.deepEqual(deleted(await shop.restoreWhole(ROLL_BACK)), gone);
  });

  test('what rules above a restored subfolder leave out', async () => {
    const shop = await backedUp({ ...rules, 'a/b/file': '' }, { exclude: ['/a/b/given'] });
    writeFiles(shop.target, empty('new.env', 'open.env', 'out/x', 'secret', 'given', 'extra'));
    const result = await shop.restoreWhole({ ...ROLL_BACK, path: 'a/b' });
    assert.deepEqual(deleted(result), ['extra', 'open.env']);
  });

  test('what an ignore file leaves out along with itself', async () => {
    const shop = await backedUp({ 'private/.cofferignore': '*' });
    writeFiles(shop.source, empty('private/new', 'extra'));
    const result = await shop.restoreWhole({ ...ROLL_BACK, to: shop.source });
    assert.deepEqual(deleted(result), ['extra']);
  });

  test("what the backup couldn't read", async () => {
    const shop = workshop();
    await shop.handMake(() => [
      entryOf('locked', 'folder', { unlisted: 'unreadable' }),
      entryOf('secret', 'unreadable'),
    ]);
    writeFiles(shop.target, empty('locked/deep/file', 'secret', 'extra'));
    const warned = async (options) =>
      (await shop.restore(options)).notices.map(({ severity, path }) => `${severity} ${path}`);
    assert.deepEqual(await warned(ROLL_BACK), ['warning locked', 'warning secret']);
    assert.equal(pathsIn(shop.target).join(' '), 'locked locked/deep locked/deep/file secret');
    assert.deepEqual(await warned({ overwrite: true, exclude: ['locked', 'secret'] }), []);
  });

  test('the repository, the link that leads to it, and the cache', async () => {
    const to = temporaryFolder();
    shell(to, 'mkdir -p disk/repo cache; touch disk/extra cache/x; ln -s disk link');
    const parts = { location: join(to, 'link/repo'), cacheFolder: join(to, 'cache') };
    const shop = workshop({ zebra: 'z'.repeat(5000) }, parts);
    await shop.backUp();
    const before = fingerprint(parts.location);
    assert.deepEqual(deleted(await shop.restoreWhole({ ...ROLL_BACK, to })), ['disk/extra']);
    assert.deepEqual(fingerprint(parts.location), before);

    writeFiles(shop.source, empty('disk/repo/intruder', 'cache'));
    await shop.backUp();
    const { notices } = await shop.restore({ ...ROLL_BACK, to });
    assert.deepEqual(
      notices.map(({ message }) => message),
      ['not restored: the cache is there', 'not restored: the repository is there'],
    );
    assert.ok(!fs.existsSync(join(parts.location, 'intruder')));
    await assert.rejects(shop.restore({ to: join(parts.location, 'x') }), /part of the repository/);
  });

  test('mounts, whether or not the snapshot has a folder there', needsMounts(), async (t) => {
    const shop = await backedUp(empty('known/restored', 'in the way'));
    const outside = writeFiles(join(shop.folder, 'outside'), empty('precious'));
    const at = (name) => join(shop.target, name);
    mount(t, at('bound here'), '--bind', outside);
    mount(t, at('in the way'), '--bind', outside);
    writeFiles(mount(t, at('extra/disk'), '-t', 'tmpfs', 'none'), empty('precious'));
    writeFiles(mount(t, at('known'), '-t', 'tmpfs', 'none'), empty('precious'));
    const result = await shop.restore(ROLL_BACK);
    assert.deepEqual(deleted(result), []);
    assert.deepEqual(
      result.notices.map(({ path, severity }) => `${severity} ${path}`),
      ['warning bound here', 'warning extra/disk', 'failed in the way', 'warning known'],
    );
    assert.deepEqual(pathsIn(outside), ['precious']);
    assert.deepEqual(pathsIn(at('known')), ['precious', 'restored']);
  });

  test('nothing just because the target itself is a mount', needsMounts(), async (t) => {
    const shop = await backedUp(empty('a/file'));
    writeFiles(mount(t, shop.target, '-t', 'tmpfs', 'none'), empty('a/extra'));
    assert.deepEqual(deleted(await shop.restoreWhole(ROLL_BACK)), ['a/extra']);
  });
});
