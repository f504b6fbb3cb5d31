import { createRequire } from 'node:module';

export const requireModule = createRequire(import.meta.url);

/** `COFFER_PORTABLE=1` turns every fast path off, should one misbehave on some machine. */
export const portableOnly = process.env.COFFER_PORTABLE === '1';

/** Loads an optional native module, or gives undefined if it is absent or won't load here. */
export function loadNative(name: string): unknown {
  if (portableOnly) return undefined;
  try {
    return requireModule(name);
  } catch {
    return undefined;
  }
}

/** Computes a value on first use. */
export function lazy<T>(compute: () => T): () => T {
  let made: { value: T } | undefined;
  return () => (made ??= { value: compute() }).value;
}
