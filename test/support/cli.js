/** Runs the built CLI in a home of its own, with no terminal. */
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { temporaryFolder } from './folders.js';

export const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
export const PASSWORD = 'test password';

const PROGRAM = [process.execPath, CLI];
const TIME_LIMIT = 120_000;

/** A folder with a home in it, and a repository's place. `env` adds to or unsets variables. */
export function sandbox(env = {}) {
  const folder = temporaryFolder();
  const repo = join(folder, 'repo');
  const variables = {
    PATH: process.env.PATH,
    HOME: join(folder, 'home'),
    TZ: 'UTC',
    AWS_EC2_METADATA_DISABLED: 'true',
    COFFER_REPO: repo,
    COFFER_PASSWORD: PASSWORD,
    ...env,
  };

  /** `input` is bytes for standard input, or null to leave it open. The rest goes to `spawn`. */
  function start(args, { input = '', env: more, program = PROGRAM, ...options } = {}) {
    const child = spawn(program[0], [...program.slice(1), ...args], {
      cwd: folder,
      env: { ...variables, ...more },
      timeout: TIME_LIMIT,
      killSignal: 'SIGKILL',
      ...options,
    });
    child.stdin?.on('error', () => undefined);
    if (input !== null) child.stdin?.end(input);
    return { child, done: outcomeOf(child) };
  }

  const run = (args, options) => start(args, options).done;

  /** Fails the test unless the command exits 0. */
  async function ok(args, options) {
    const result = await run(args, options);
    assert.equal(result.code, 0, `coffer ${args.join(' ')}\n${result.stdout}${result.stderr}`);
    return result;
  }

  const json = async (args, options) => (await ok(['--json', ...args], options)).objects();
  const path = (...names) => join(folder, ...names);
  return { folder, repo, env: variables, path, start, run, ok, json };
}

/** New repositories, by how they were made. Copying one is far quicker than `init`. */
const templates = new Map();

/** A sandbox whose repository exists. Those that one test file makes alike share their keys. */
export async function sandboxWithRepository(initArgs = [], env = {}) {
  const box = sandbox(env);
  if (Object.keys(env).length > 0) {
    await box.ok(['init', ...initArgs]);
    return box;
  }
  const key = JSON.stringify(initArgs);
  if (!templates.has(key)) templates.set(key, newRepository(initArgs));
  cpSync(await templates.get(key), box.repo, { recursive: true });
  return box;
}

async function newRepository(initArgs) {
  const box = sandbox();
  await box.ok(['init', ...initArgs]);
  return box.repo;
}

function outcomeOf(child) {
  const [out, err] = [[], []];
  child.stdout?.on('data', (chunk) => out.push(chunk));
  child.stderr?.on('data', (chunk) => err.push(chunk));
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (code, signal) => {
      const bytes = Buffer.concat(out);
      const stdout = bytes.toString();
      const lines = () => stdout.split('\n').slice(0, -1);
      const objects = () => lines().map((line) => JSON.parse(line));
      resolve({
        code,
        signal,
        bytes,
        stdout,
        stderr: Buffer.concat(err).toString(),
        lines,
        objects,
      });
    });
  });
}

/** Asserts a plain failure: that exit code, a message that matches, and no stack trace. */
export function assertFails({ code, stderr }, expectedCode, message) {
  assert.match(stderr, message);
  assert.doesNotMatch(stderr, /\n\s+at |Unexpected failure/);
  assert.equal(code, expectedCode, stderr);
}

/** Waits until `check` gives something, and returns that. `describe` explains a time-out. */
export async function until(check, describe = () => String(check)) {
  for (const end = Date.now() + TIME_LIMIT / 2; Date.now() < end; await sleep(40)) {
    const result = await check();
    if (result) return result;
  }
  assert.fail(`Waited in vain for ${describe()}`);
}
