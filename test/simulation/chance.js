/**
 * Seeded choices. Each purpose forks a stream of its own, so a storage call that is added to the
 * product leaves most other choices of a seed as they were.
 */
export class Chance {
  #key;
  #state;
  #forks = new Map();

  constructor(key) {
    this.#key = this.#state = key | 0;
  }

  /** The same purpose gives the same stream, which goes on where it was. */
  for(purpose) {
    let fork = this.#forks.get(purpose);
    if (!fork) this.#forks.set(purpose, (fork = new Chance(digest(purpose, this.#key))));
    return fork;
  }

  /** From 0 up to, but not including, `limit`. */
  below(limit) {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    return Math.floor(((scramble(this.#state) >>> 0) / 2 ** 32) * limit);
  }

  happens(probability) {
    return probability > 0 && this.below(2 ** 30) < probability * 2 ** 30;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  some(choices, probability = 0.5) {
    return choices.filter(() => this.happens(probability));
  }

  shuffled(items) {
    const left = [...items];
    return items.map(() => left.splice(this.below(left.length), 1)[0]);
  }

  bytes(length) {
    return new Uint8Array(length).map(() => this.below(256));
  }
}

function scramble(value) {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return value ^ (value >>> 16);
}

function digest(text, key) {
  let value = scramble(key + 1);
  for (let at = 0; at < text.length; at++) value = scramble(value + text.charCodeAt(at));
  return value;
}
