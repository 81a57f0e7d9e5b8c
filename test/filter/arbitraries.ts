// Payloads and filters over a few keys and values, so that they often meet.
import fc from 'fast-check'

const dates = fc.constantFrom(
  '2024-01-31',
  '2024-01-31T00:00:00Z',
  '2024-01-31T01:00:00+02:00',
  '2024-02-01T12:00:00.5Z',
)
const numbers = fc.constantFrom(0, 1, 2, 1.5, -1, 2 ** 53, 2n ** 53n, 2n ** 53n + 1n)
const texts = fc.constantFrom('', '1', 'red', 'Red fox', 'fox, red', 'a red café', 'CAFÉ')
const scalar = fc.oneof(numbers, texts, dates, fc.boolean())
const short = (item) => fc.array(item, { maxLength: 3 })
const object = (value) => fc.record({ a: value, b: value, 'a.b': value }, { requiredKeys: [] })
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    scalar,
    fc.constant(null),
    short(scalar),
    short(tie('value')),
    object(tie('value')),
    short(object(tie('value'))),
  ),
}))
export const key = fc.constantFrom(
  'a',
  'a',
  'b',
  'b',
  'a.b',
  '"a.b"',
  'a[]',
  'a[].b',
  'b[0]',
  'b[1].a',
  'a[][]',
  'b[].a[]',
)
const bounds = (bound) => fc.dictionary(fc.constantFrom('gt', 'gte', 'lt', 'lte'), fc.option(bound), { maxKeys: 2 })
const matches = {
  value: scalar,
  any: short(scalar),
  except: short(scalar),
  text: texts,
  text_any: texts,
  phrase: texts,
  prefix: texts,
  contains: texts,
}
const leaf = fc.oneof(
  ...Object.entries(matches).map(([name, operand]) => fc.record({ key, match: fc.record({ [name]: operand }) })),
  fc.record({ key, range: fc.oneof(bounds(numbers), bounds(dates)) }),
  fc.record({ key, values_count: bounds(fc.nat(3)) }),
  fc.record({ is_empty: fc.record({ key }) }),
  fc.record({ is_null: fc.record({ key }) }),
)
export const filterOf = (depth, ids) => {
  const kinds = [{ arbitrary: leaf, weight: 5 }]
  if (ids) kinds.push({ arbitrary: fc.record({ has_id: short(fc.constantFrom(1, '1', '2', 3n)) }), weight: 1 })
  if (depth > 0) {
    kinds.push({ arbitrary: filterOf(depth - 1, ids), weight: 1 })
    kinds.push({
      arbitrary: fc.record({ nested: fc.record({ key, filter: filterOf(depth - 1, false) }) }),
      weight: 1,
    })
  }
  const condition = fc.oneof(...kinds)
  const clause = fc.oneof(condition, short(condition), fc.constant(null))
  const least = fc.record({ conditions: short(condition), min_count: fc.nat(2) })
  const clauses = Object.entries({ must: clause, should: clause, must_not: clause, min_should: least })
  const one = fc.oneof(...clauses.map(([name, operand]) => fc.record({ [name]: operand })))
  return fc.tuple(one, fc.option(one, { freq: 2 })).map(([first, second]) => ({ ...first, ...second }))
}

export const payload = object(value)
