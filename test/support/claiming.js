import { Claims } from '#src/block/claims.js';

/** A task that waits for the other threads, claims ids, and gives those that it won. */
export const claimAll = {
  module: import.meta.url,
  name: 'claimAll',
  run(_context, { shared, ids, absent }) {
    const claims = new Claims(shared, 16);
    Atomics.sub(absent, 0, 1);
    for (let step = 0; step < 5000 && Atomics.load(absent, 0) > 0; step++) {
      Atomics.wait(absent, 1, 0, 1);
    }
    return ids.filter((id) => claims.claim(id));
  },
};
