/** A pin is a root that keeps a library user's objects alive under a name. */
import * as v from 'valibot';
import { checkShape } from '../base/json.js';
import type { Repository } from './repository.js';
import type { Root } from './roots.js';

export const PIN_KIND = 'pin';

const Details = v.object({ name: v.string(), objectIds: v.array(v.string()) });

export interface Pin {
  id: string;
  /** ISO 8601, in UTC. */
  time: string;
  name: string;
  objectIds: string[];
}

export function pinFromRoot({ id, time, details }: Root): Pin {
  return { id, time: new Date(time).toISOString(), ...checkShape(Details, details, `Pin ${id}`) };
}

/** Oldest first. */
export async function listPins(repository: Repository): Promise<Pin[]> {
  const { roots, damaged } = await repository.roots();
  for (const reason of damaged.values()) repository.warn(reason);
  const pins = roots.filter(({ kind }) => kind === PIN_KIND).map(pinFromRoot);
  return [...new Map(pins.map((pin) => [pin.id, pin])).values()];
}
