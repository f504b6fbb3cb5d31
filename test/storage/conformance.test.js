import { withFaults } from '#src/storage/faults.js';
import { FilesystemStorage } from '#src/storage/filesystem.js';
import { memoryStorage } from '#src/storage/memory.js';
import { temporaryFolder } from '../support/folders.js';
import { describeStorage } from '../support/storage-conformance.js';

describeStorage('a folder', () => new FilesystemStorage(temporaryFolder()));
describeStorage('memory', memoryStorage);
describeStorage('the fault wrapper', () => withFaults(memoryStorage(), () => undefined));
