import { blobNotFound, checkBlobName, checkRange, type Storage } from './storage.js';

/** A storage that lasts as long as the process. */
export function memoryStorage(): Storage {
  const blobs = new Map<string, Uint8Array>();
  return {
    put: (name, bytes) =>
      promised(() => {
        blobs.set(checkBlobName(name), new Uint8Array(bytes));
      }),
    get: (name, range) =>
      promised(() => {
        const blob = blobs.get(checkBlobName(name));
        if (!blob) throw blobNotFound(name);
        if (!range) return blob.slice();
        checkRange(name, blob.length, range);
        return blob.slice(range.offset, range.offset + range.length);
      }),
    list: (prefix) =>
      promised(() =>
        [...blobs]
          .filter(([name]) => name.startsWith(prefix))
          .map(([name, blob]) => ({ name, size: blob.length })),
      ),
    delete: (name) =>
      promised(() => {
        blobs.delete(checkBlobName(name));
      }),
  };
}

function promised<T>(call: () => T): Promise<T> {
  return new Promise((resolve) => resolve(call()));
}
