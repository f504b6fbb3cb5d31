/** fast-check with a fixed seed. Set COFFER_TEST_SEED and COFFER_TEST_RUNS to explore further. */
import fc from 'fast-check';

export const SEED = Number(process.env.COFFER_TEST_SEED ?? 1);

fc.configureGlobal({ seed: SEED, numRuns: Number(process.env.COFFER_TEST_RUNS ?? 100) });

export { fc };
