/** Module hooks that edit the built code as it is loaded. The files stay as they are. */
let edits = [];

export function initialize(given) {
  edits = given;
}

export async function load(url, context, nextLoad) {
  const loaded = await nextLoad(url, context);
  const own = edits.filter(([file]) => url.endsWith(`/dist/src/${file}`));
  if (own.length === 0) return loaded;
  let source = String(loaded.source);
  for (const [file, text, replacement] of own) {
    const pieces = source.split(text);
    if (pieces.length !== 2) {
      const found = `${file} has \`${text}\` ${pieces.length - 1} times, not once.`;
      throw new Error(`${found} Bring test/simulation/mutations.js up to date.`);
    }
    source = pieces.join(replacement);
  }
  return { ...loaded, source };
}
