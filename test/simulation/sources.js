/** What simulated writers save. There is little of it, so that they keep meeting the same blocks. */
import { join } from 'node:path';
import { temporaryFolder, writeFiles } from '../support/folders.js';
import { seededBytes, seededText } from '../support/random.js';
import { fixIdentity } from './machine.js';

/** The last is cut into several blocks, so a pin of it has a list of parts. */
export const CONTENTS = [
  ...[0, 1, 2, 3].map((number) => seededBytes(200 + 100 * number, number)),
  seededText(20_000),
];

/** Only a snapshot that is never forgotten holds this, so one of two copies of it may rot. */
export const KEEPSAKE = seededBytes(150, 'keepsake');

const PATHS = ['one', 'two', 'inner/three', 'inner/four'];

/** States of one folder over time. A file of the same path is the same, unchanged file in each. */
export const FOLDERS = [[0], [0, 1], [1, 2], [0, 2, 3], [2, 3], [1, 3]].map((numbers, place) => {
  const files = Object.fromEntries(numbers.map((number) => [PATHS[number], CONTENTS[number]]));
  const path = writeFiles(temporaryFolder(), files);
  for (const number of numbers) fixIdentity(join(path, PATHS[number]), 10 + number);
  if (numbers.some((number) => number >= 2)) fixIdentity(join(path, 'inner'), 20);
  fixIdentity(path, 30 + place);
  return { path, files };
});
