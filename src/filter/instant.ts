const INSTANT =
  /^(\d{4})-(\d\d)-(\d\d)(?:[Tt ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d{1,9})\d*)?)? ?(?:[Zz]|UTC|([+-])(\d\d)(?::?(\d\d))?)?)?$/

/** Nanoseconds since 1970 of an RFC 3339 date or time. With no zone it is UTC, so that all peers agree. */
export function parseInstant(text: string): bigint | undefined {
  const found = INSTANT.exec(text)
  if (found === null) return undefined
  const [year, month, day, hour, minute, second, , , zoneHour, zoneMinute] = found
    .slice(1)
    .map((part) => Number(part ?? 0))
  if (hour > 23 || minute > 59 || second > 60 || zoneHour > 23 || zoneMinute > 59) return undefined
  const midnight = new Date(0)
  midnight.setUTCFullYear(year, month - 1, day)
  if (midnight.getUTCMonth() !== month - 1 || midnight.getUTCDate() !== day) return undefined
  const zone = (found[8] === '-' ? -1 : 1) * (zoneHour * 60 + zoneMinute)
  const seconds = midnight.getTime() / 1000 + (hour * 60 + minute - zone) * 60 + second
  return BigInt(seconds) * 1_000_000_000n + BigInt((found[7] ?? '').padEnd(9, '0'))
}
