import assert from 'node:assert/strict'
import fc from 'fast-check'
import { stringifyJson } from '../../src/core/json.ts'
import { seededRandom } from '../../src/core/random.ts'
import { Lists } from '../../src/fields/lists.ts'
import { compileFilter, elementsAt } from '../../src/filter/index.ts'
import { filterOf, key, payload } from '../filter/arbitraries.ts'
import { passes } from '../filter/reference.ts'
import { FieldsRig, is, recordsOf, SCOPE } from './support.ts'

const scalarsIn = (values) =>
  values
    .filter((value) => typeof value !== 'object')
    .map((value) => stringifyJson(value))
    .sort()

async function assertExact(made, selection, filter) {
  const expected = made.expected(filter)
  const slots = Array.from({ length: made.rows.ids.slots + 1 }, (_, slot) => slot)
  const had = slots.filter((slot) => selection.has(slot)).map((slot) => made.rows.ids.at(slot))
  const visited = await made.visited(selection)
  assert.deepEqual({ filter, had, visited }, { filter, had: expected, visited: expected })
}

describe('answers from payload indexes', () => {
  const payloads = fc.sample(payload, { seed: 3, numRuns: 200 })
  const filters = fc.sample(filterOf(2, true), { seed: 3, numRuns: 400 })

  it('equal the reference for every kind of condition', async () => {
    const made = await FieldsRig.of(recordsOf(60, (n) => payloads[n]))
    for (const filter of filters) await assertExact(made, await made.select(filter), filter)
  })

  it('stay so through writes, evictions, restarts, power cuts and damage, also for older selections', async () => {
    const id = fc.nat(23).map(String)
    const record = fc.tuple(id, fc.constantFrom(...payloads))
    const step = fc.oneof(
      { arbitrary: fc.record({ put: fc.array(record, { maxLength: 12 }) }), weight: 4 },
      { arbitrary: fc.record({ remove: fc.array(id, { maxLength: 24, size: 'max' }) }), weight: 2 },
      { arbitrary: fc.record({ filter: fc.constantFrom(...filters) }), weight: 4 },
      { arbitrary: fc.record({ key }), weight: 1 },
      { arbitrary: fc.record({ declared: fc.array(key, { maxLength: 2 }) }), weight: 1 },
      { arbitrary: fc.constant({ save: true }), weight: 2 },
      {
        arbitrary: fc.record({ crash: fc.constantFrom('kill', 'cutPower'), flip: fc.option(fc.nat(), { freq: 2 }) }),
        weight: 1,
      },
    )
    const run = async (steps, perScope) => {
      const made = await FieldsRig.of([], { perScope })
      let held = []
      for (const { put, remove, filter, key, declared, save, crash, flip } of steps) {
        if (put) await made.put(put)
        if (remove) await made.remove(remove)
        if (filter) held = [...held.slice(-1), { filter, selection: await made.select(filter) }]
        if (key) held = [...held.slice(-1), { key, values: await made.run(made.fields.values(SCOPE, key)) }]
        if (declared) {
          made.declared = declared
          made.fields.tend(SCOPE)
        }
        if (save) await made.run(made.fields.save())
        if (crash) {
          made.rig[crash]()
          for (const [name, size] of made.rig.files.list())
            if (flip !== null && name.endsWith('.fields')) made.rig.flip(name, flip % size)
          await made.start()
          for (const old of held) {
            if (old.filter) old.selection = await made.select(old.filter)
            else old.values = await made.run(made.fields.values(SCOPE, old.key))
          }
        }
        for (const { filter, selection, key, values } of held) {
          if (filter) await assertExact(made, selection, filter)
          else
            for (let slot = 0; slot < 24; slot++) {
              const stored = made.rows.ids.has(slot) ? made.payloads.get(made.rows.ids.at(slot)) : {}
              assert.deepEqual(scalarsIn(values.at(slot)), [...new Set(scalarsIn(elementsAt(key)(stored)))])
            }
        }
      }
    }
    const steps = fc.array(step, { minLength: 25, maxLength: 25 })
    await fc.assert(fc.asyncProperty(steps, fc.constantFrom(2, 32), run), { seed: 3, numRuns: 30 })
  })

  it('equal a test of each payload under any tokenizer, also from saved indexes', async () => {
    const text = fc
      .array(fc.constantFrom('?', '+', '#', 'C++', 'the', 'Hiking', 'hike', 'Café', '台北', ' ', ' '))
      .map((it) => it.join(''))
    const tokenizer = fc.record(
      {
        split: fc.constantFrom('word', 'whitespace', 'prefix', 'multilingual'),
        lowercase: fc.boolean(),
        asciiFolding: fc.boolean(),
        minLength: fc.nat(3),
        maxLength: fc.nat(8),
        stem: fc.constant('english'),
        stopLanguages: fc.constant(['english']),
      },
      { requiredKeys: ['split'] },
    )
    const values = fc.sample(fc.oneof(text, fc.array(text, { maxLength: 2 })), { seed: 3, numRuns: 60 })
    const made = await FieldsRig.of(recordsOf(60, (n) => ({ a: values[n] })))
    let found = 0
    for (const cutting of fc.sample(tokenizer, { seed: 3, numRuns: 16 }))
      for (const [i, sought] of ['?', '+', '#', 'c++', 'hik', 'the hike', 'cafe', '台北', 'Hiking'].entries()) {
        const filter = {
          must: { key: 'a', match: { [['text', 'text_any', 'phrase'][(i + found) % 3]]: sought, tokenizer: cutting } },
        }
        const test = compileFilter(filter)
        const expected = values.flatMap((a, n) => (test(`${n}`, { a }) ? `${n}` : []))
        assert.deepEqual({ filter, ids: await made.found(filter) }, { filter, ids: expected })
        found += expected.length
        if (i !== 4) continue
        await made.run(made.fields.save())
        await made.start()
      }
    assert.ok(found > 200, `${found}`)
    assert.equal('f' in globalThis, false)
    const refuses = (match, message) => assert.throws(() => compileFilter({ must: { key: 'a', match } }), message)
    refuses({ text: 'x', tokenizer: { split: 'ngram' } }, /tokenizer.split must be one of word/)
    refuses({ value: 'x', tokenizer: {} }, /takes a tokenizer only with text/)
  })

  it('are exact for long strings, long lists, spread words and the ends of ranges', async () => {
    const long = 'word'.repeat(50)
    const made = await FieldsRig.of(
      [
        `${long} a`,
        `${long} b`,
        Array.from({ length: 5000 }, (_, n) => `w${n}`),
        ['red', 'fox'],
        'fox red',
        '\ud800',
        '\ud801',
        '2024-02-01T00:00:00.000000001Z',
        `2024-02-01T00:00:00.${'0'.repeat(200)}Z`,
        1e300,
        '?',
      ].map((a, n) => [`${n}`, { a }]),
    )
    const cases = [
      [{ match: { value: `${long} a` } }, '0'],
      [{ match: { except: [`${long} a`, '?'] } }, '1 2 3 4 5 6 7 8 9'],
      [{ match: { prefix: long } }, '0 1'],
      [{ match: { text: `b ${long}` } }, '1'],
      [{ match: { value: 'w4999' } }, '2'],
      [{ match: { text: 'w4999' } }, '2'],
      [{ match: { text: 'red fox' } }, '4'],
      [{ match: { value: '\ud801' } }, '6'],
      [{ range: { gt: '2024-02-01' } }, '7'],
      [{ range: { lte: '2024-02-01' } }, '8'],
      [{ range: { gte: 1e300 } }, '9'],
      [{ match: { value: '?' } }, '10'],
    ]
    for (const [test, ids] of cases) assert.equal((await made.found({ must: { key: 'a', ...test } })).join(' '), ids)
    const values = await made.run(made.fields.values(SCOPE, 'a'))
    assert.deepEqual([values.at(1), values.at(2).length], [[`${long} b`], 5000])
  })

  it('visit once each record that passes throughout, whatever is written during the build and the visits', async () => {
    const random = seededRandom(5)
    const made = await FieldsRig.of(recordsOf(2400, (n) => ({ n })))
    const filter = { must: { key: 'n', range: { gte: 1500 } } }
    const { table } = made.rig.store.records
    // Straight into the table, so that a write comes between any two slices. Its contents are another record's.
    const contentsOf = made.rows.slots().map((slot) => made.rows.at(slot))
    const passThroughout = new Set(made.expected(filter))
    let time = 10_000n
    const scribble = () => {
      const [id, n] = [`${Math.floor(2400 * random())}`, Math.floor(2400 * random())]
      const goes = random() < 0.1
      if (goes || n < 1500) passThroughout.delete(id)
      made.payloads.set(id, { n })
      table.set(SCOPE, id, goes ? undefined : { ...contentsOf[n], id, time: time++ })
    }
    const { sleep } = made.scheduler
    let writesLeft = 100
    made.scheduler.sleep = function (ms) {
      if (random() < 0.5 && writesLeft-- > 0) scribble()
      return sleep.call(this, ms)
    }
    const selection = await made.select(filter)
    for (const reverse of [false, true, false, true]) {
      writesLeft = 100
      const visited = []
      const visit = (slot) => {
        assert.ok(passes(filter, '', made.payloads.get(made.rows.ids.at(slot))))
        visited.push({ slot, id: made.rows.ids.at(slot) })
      }
      await made.run(selection.forEach(visit, { reverse }))
      assert.ok(visited.every(({ slot }, i) => i === 0 || Math.sign(slot - visited[i - 1].slot) === (reverse ? -1 : 1)))
      const stayed = visited.map(({ id }) => id).filter((id) => passThroughout.has(id))
      assert.deepEqual(stayed.sort(), [...passThroughout].sort())
    }
    assert.ok(passThroughout.size > 200 && passThroughout.size < 850, `${passThroughout.size} passed throughout`)
  })

  it('list a record whose term changes while the terms are being searched', async () => {
    const made = await FieldsRig.of(recordsOf(1100, (n) => ({ n: n === 0 ? 5000 : n })))
    const selection = await made.select({ must: { key: 'n', range: { gte: 1099 } } })
    await made.rig.beats(1)
    const { sleep } = made.scheduler
    // The last record leaves its term for a new one, which lies beyond where the search will end, and is indexed.
    made.scheduler.sleep = async () => {
      made.scheduler.sleep = sleep
      await made.rig.store.records.put([made.rowOf('1099', { n: 2000 })], () => 'checked')
      await made.fields.select(SCOPE, stringifyJson(is('n', 0)))
    }
    assert.deepEqual(await made.visited(selection), ['0', '1099'])
  })
})

describe('sorted lists in an arena', () => {
  it('follow a plain model, and reuse their room', () => {
    const random = seededRandom(2)
    const lists = new Lists()
    const model = Array.from({ length: 40 }, () => new Set())
    for (let step = 0; step < 30_000; step++) {
      const list = Math.floor(40 * random())
      const item = 2 ** 31 - 1 - Math.floor((1 + list * list * 0.1) * random())
      if (random() < 0.002) {
        model[list] = new Set([1, 2, 3])
        lists.assign(list, [1, 2, 3])
      } else if (model[list].delete(item)) lists.remove(list, item)
      else {
        model[list].add(item)
        lists.add(list, item)
      }
    }
    for (const [list, items] of model.entries()) {
      const copied = new Uint32Array(lists.sizeOf(list))
      lists.copyTo(list, copied, 0)
      assert.deepEqual(copied, Uint32Array.from(items).sort())
    }
    assert.ok(lists.bytes < 16_000, `${lists.bytes} bytes`)
  })
})
