// The filter language as docs/filters.md states it, written for plainness: no compiling, no sets, no shared code.
const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value)
const isNumber = (value) => typeof value === 'number' || typeof value === 'bigint'
const asList = (value) => (value === undefined || value === null ? [] : [value].flat())
const same = (a, b) => (isNumber(a) && isNumber(b) ? a <= b && a >= b : a === b)
const words = (text) =>
  text
    .toLowerCase()
    .split(/[^a-z0-9é]/)
    .filter(Boolean)

function reach(payload, key) {
  let values = [payload]
  for (const part of key.match(/"[^"]*"|\[\d*\]|[^."[]+/g)) {
    if (part.startsWith('[')) {
      const arrays = values.filter(Array.isArray)
      const index = Number(part.slice(1, -1))
      values = part === '[]' ? arrays.flat() : arrays.flatMap((array) => array.slice(index, index + 1))
    } else {
      const name = part.replaceAll('"', '')
      values = values.filter((value) => isObject(value) && Object.hasOwn(value, name)).map((value) => value[name])
    }
  }
  return values
}

function matches(match, value) {
  if ('value' in match) return same(match.value, value)
  if (match.any) return match.any.some((listed) => same(listed, value))
  if (match.except) return value !== null && !match.except.some((listed) => same(listed, value))
  if (typeof value !== 'string') return false
  if ('prefix' in match) return value.slice(0, match.prefix.length) === match.prefix
  if ('contains' in match) return [...value, ''].some((_, at) => value.startsWith(match.contains, at))
  const have = words(value)
  const want = words(match.text ?? match.text_any ?? match.phrase)
  if (want.length === 0) return false
  if ('text' in match) return want.every((word) => have.includes(word))
  if ('text_any' in match) return want.some((word) => have.includes(word))
  return have.some((_, start) => want.every((word, at) => have[start + at] === word))
}

function within(bounds, value, read = (bound) => bound) {
  return Object.entries(bounds).every(([name, given]) => {
    if (given === null) return true
    const bound = read(given)
    return { gt: value > bound, gte: value >= bound, lt: value < bound, lte: value <= bound }[name]
  })
}

function inRange(range, value) {
  if (!Object.values(range).some((bound) => typeof bound === 'string')) return isNumber(value) && within(range, value)
  return typeof value === 'string' && /^\d{4}-/.test(value) && within(range, Date.parse(value), Date.parse)
}

function holds(condition, id, payload) {
  const { key, match, range, values_count, has_id, is_empty, is_null, nested } = condition
  if (has_id) return has_id.map(String).includes(id)
  if (is_empty)
    return reach(payload, is_empty.key).every((value) => value === null || (Array.isArray(value) && value.length === 0))
  if (is_null) return reach(payload, is_null.key).flat().includes(null)
  if (nested) {
    const elements = reach(payload, nested.key.endsWith('[]') ? nested.key : `${nested.key}[]`)
    return elements.filter(isObject).some((element) => passes(nested.filter, id, element))
  }
  if (key === undefined) return passes(condition, id, payload)
  const values = reach(payload, key)
  if (match) return values.flat().some((value) => matches(match, value))
  if (range) return values.flat().some((value) => inRange(range, value))
  return (values.length > 0 ? values : [null]).some((value) => within(values_count, asList(value).length))
}

export function passes(filter, id, payload) {
  const count = (conditions) => asList(conditions).filter((condition) => holds(condition, id, payload)).length
  return (
    count(filter.must) === asList(filter.must).length &&
    count(filter.must_not) === 0 &&
    (asList(filter.should).length === 0 || count(filter.should) > 0) &&
    (!filter.min_should || count(filter.min_should.conditions) >= filter.min_should.min_count)
  )
}
