import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { getSystemErrorMap } from 'node:util';
import { awaitedLater } from '../src/base/concurrency.js';
import { CofferError, hasCode, reasonOf } from '../src/base/errors.js';
import { openPipe } from '../src/platform/pipe.js';

/** A command that ignores the request to end is killed after this long. */
const GRACE = 1000;

/**
 * Calls `use` with a command's output, which fails at its end unless the command succeeded. The
 * command starts when the output is first read, and has ended when this returns.
 */
export async function withCommandOutput<T>(
  [program = '', ...parameters]: string[],
  use: (output: AsyncIterable<Uint8Array>) => Promise<T>,
): Promise<T> {
  let stop = (): Promise<unknown> => Promise.resolve();

  async function* output(): AsyncGenerator<Uint8Array> {
    const { child, stdout } = start(program, parameters);
    const exit = awaitedLater(once(child, 'exit') as Promise<[number | null, string | null]>);
    stop = async () => {
      child.kill();
      stdout.destroy();
      const timer = setTimeout(() => child.kill('SIGKILL'), GRACE);
      await exit.catch(() => undefined);
      clearTimeout(timer);
    };
    yield* stdout as AsyncIterable<Uint8Array>;
    const [status, signal] = await exit.catch((cause: unknown) => {
      throw cantRun(program, cause);
    });
    if (status === 0) return;
    const how = signal ? `was ended by ${signal}` : `exited with code ${status}`;
    throw new CofferError('FAILED', `${program} ${how}, so no snapshot was made.`);
  }

  try {
    return await use(output());
  } finally {
    await stop();
  }
}

function start(program: string, parameters: string[]): { child: ChildProcess; stdout: Readable } {
  // The command has no business with the repository.
  const env = { ...process.env, COFFER_PASSWORD: undefined };
  const pipe = openPipe();
  const reader = pipe && new Socket({ fd: pipe.reading, readable: true, writable: false });
  try {
    const child = spawn(program, parameters, {
      env,
      stdio: ['inherit', pipe?.writing ?? 'pipe', 'inherit'],
    });
    return { child, stdout: reader ?? (child.stdout as Readable) };
  } catch (cause) {
    reader?.destroy();
    throw cantRun(program, cause);
  } finally {
    if (pipe) closeSync(pipe.writing);
  }
}

function cantRun(program: string, cause: unknown): CofferError {
  const [, text] = getSystemErrorMap().get((cause as { errno?: number }).errno ?? 0) ?? [];
  const reason = hasCode(cause, 'ENOENT') ? 'there is no such program' : (text ?? reasonOf(cause));
  return new CofferError('FAILED', `Can't run ${program}: ${reason}. No snapshot was made.`);
}
