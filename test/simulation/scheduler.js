/** Runs one simulated process at a time, and changes between them only at storage calls. */
import { setImmediate } from 'node:timers/promises';

const MAX_CALLS = 20_000;
const MAX_IDLE_TURNS = 10_000;

export class Scheduler {
  /** Every storage call, and whatever else happened, in order. */
  trace = [];
  #chance;
  #processes = [];
  #running;

  constructor(chance) {
    this.#chance = chance;
  }

  /**
   * `fateAt(label)` says what becomes of the process before a call: nothing, `yield` to another,
   * `stall` until all others are done, or `crash`. Its `run` starts at its first turn.
   */
  spawn(name, fateAt, run) {
    const process = { name, fateAt, state: 'ready', calls: 0, waiting: [] };
    const start = async () => {
      await run(process);
      process.state = 'done';
    };
    process.waiting.push(() => start().catch((error) => (process.failure = { error })));
    this.#processes.push(process);
    return process;
  }

  /** Resolves when the process may go on, which after a crash is never. */
  async turn(process, label) {
    if (++process.calls > MAX_CALLS) process.failure ??= { error: new Error('It never ends.') };
    else if (this.#running === process) {
      const fate = process.fateAt(label);
      if (!fate) return;
      this.trace.push(`${process.name}: ${fate} before ${label}`);
      if (fate !== 'yield') process.state = fate;
      this.#running = undefined;
    }
    await new Promise((resolve) => process.waiting.push(resolve));
  }

  /** Until each process is done, has stalled or has crashed. `between` runs at every change. */
  async run(between = () => undefined) {
    for (let last; ;) {
      const ready = this.#processes.filter(({ state }) => state === 'ready');
      if (ready.length === 0) return;
      const others = ready.filter((process) => process !== last);
      last = this.#chance.pick(others.length > 0 ? others : ready);
      await this.#resume(last);
      between();
    }
  }

  get hasStalled() {
    return this.#processes.some(({ state }) => state === 'stall');
  }

  wake() {
    for (const process of this.#processes) if (process.state === 'stall') process.state = 'ready';
  }

  async #resume(process) {
    this.#running = process;
    for (const release of this.#chance.for(process.name).shuffled(process.waiting.splice(0))) {
      release();
    }
    for (let turns = 0; turns < MAX_IDLE_TURNS; turns++) {
      // By then all that doesn't wait for a storage call has run.
      await setImmediate();
      if (process.failure) throw process.failure.error;
      if (process.state === 'done' || process.waiting.length > 0) return;
    }
    throw new Error(`${process.name} waits for something other than storage.`);
  }
}
