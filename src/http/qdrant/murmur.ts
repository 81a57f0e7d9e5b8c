const rotated = (word: number, by: number): number => (word << by) | (word >>> (32 - by))
const scrambled = (word: number): number => Math.imul(rotated(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593)

/** MurmurHash3 of 32 bits with the seed 0, as a signed integer. */
export function murmur3(bytes: Buffer): number {
  const rest = bytes.length % 4
  const whole = bytes.length - rest
  let hash = 0
  for (let at = 0; at < whole; at += 4)
    hash = (Math.imul(rotated(hash ^ scrambled(bytes.readInt32LE(at)), 13), 5) + 0xe6546b64) | 0
  if (rest > 0) hash ^= scrambled(bytes.readUIntLE(whole, rest))
  hash ^= bytes.length
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return hash ^ (hash >>> 16)
}
