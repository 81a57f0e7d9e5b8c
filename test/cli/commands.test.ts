import assert from 'node:assert/strict'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ScopeNotFoundError } from '../../src/index.ts'
import { assertFails, launch, semord } from '../support/cli.ts'
import { startEmbedServer } from '../support/embed-server.ts'
import { clusteredRecords, startSwarm, waitFor } from '../support/swarm.ts'

const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('')
const idsOf = (records) => records.map(({ id }) => id)
const plain = (records) => records.map((record) => ({ ...record, vector: [...record.vector] }))

describe('the command line, on three peers', () => {
  const records = plain(clusteredRecords(320, 4))
  let swarm
  let node
  const env = () => ({ SEMORD_PEER: swarm.address })
  const run = (args, input = '') => semord(args, { input, env: env() })
  async function results(args, input = '') {
    const { code, stderr, json } = await run([...args, '--json'], input)
    assert.equal(code, 0, stderr)
    return json()
  }
  async function file(name, text) {
    await writeFile(join(swarm.folder, name), text)
    return join(swarm.folder, name)
  }
  const countOf = async (name) => (await node.scope(name)).count()

  let inserted
  before(async () => {
    swarm = await startSwarm(3)
    node = swarm.nodes[0]
    const path = await file('points.jsonl', jsonLines(records))
    inserted = await results(['insert', path, '--scope', 'points', '--replicas', '2', '--records-per-peer', '100'])
  })
  after(() => swarm.close())

  it('trains before it inserts a file, and shows the swarm once it has settled', async () => {
    assert.deepEqual(inserted, [{ inserted: 320, replaced: 0 }])
    assert.equal((await (await node.scope('points')).regions()).epoch, 1)
    const [{ settled, peers, scopes }] = await results(['status', '--wait'])
    assert.equal(settled, true)
    assert.equal(
      peers.reduce((sum, peer) => sum + peer.records, 0),
      640,
    )
    assert.deepEqual(
      scopes.map(({ name, count, draining, hosts }) => [name, count, draining, hosts]),
      [['points', 320, false, 3]],
    )
  })

  it('answers a file of queries in input order', async () => {
    const asked = records.slice(0, 40)
    const args = ['query', '--scope', 'points', '--file', '-', '-k', '1', '--exact', '--concurrency', '8']
    const answers = await results(args, jsonLines(asked))
    assert.deepEqual(
      answers.map(({ hits }) => hits),
      asked.map(({ id, payload }) => [{ id, distance: 0, payload }]),
    )
    assert.ok(answers.every(({ peersContacted, partial, ms }) => peersContacted >= 1 && partial === false && ms > 0))
  })

  it('applies --where and --filter together', async () => {
    const filter = ['--where', 'cluster=3', '--filter', '{"must":[{"key":"n","range":{"lt":40}}]}']
    const [[{ hits }], counts] = await Promise.all([
      results(['query', '--scope', 'points', '--id', 'r0', ...filter]),
      results(['count', '--scope', 'points', ...filter]),
    ])
    assert.deepEqual(hits.map((hit) => hit.id).sort(), ['r19', 'r3', 'r35'])
    assert.deepEqual(counts, [{ count: 3 }])
  })

  it('skips hits with --offset, and numbers the rest by their rank', async () => {
    const args = ['query', '--scope', 'points', '--id', 'r0', '--exact']
    const [[whole], [page], { stdout }] = await Promise.all([
      results([...args, '-k', '5']),
      results([...args, '-k', '2', '--offset', '3']),
      run([...args, '-k', '1', '--offset', '3']),
    ])
    assert.deepEqual(page.hits, whole.hits.slice(3))
    assert.ok('expectedRecall' in page)
    assert.match(stdout, new RegExp(`^4 +${whole.hits[3].id} .*\\n1 hit from .*, expected recall `, 'm'))
  })

  it('chooses the index and the tenant of a new scope, and changes them with configure', async () => {
    const insert = ['insert', await file('one.csv', '1,2\n'), '--scope', 'indexed', '--index', 'graph']
    await results([...insert, '--tenant', 'meta.user'])
    assert.match((await run(['scopes'])).stdout, /^indexed +2 +l2 +graph .* meta\.user$/m)
    const [{ name, index, tenant }] = await results([
      'configure',
      '--scope',
      'indexed',
      '--index',
      'cells',
      '--no-tenant',
    ])
    assert.deepEqual([name, index, tenant], ['indexed', 'cells', null])
    assertFails(await run(insert), 1, /exists with index cells, not graph; change it with configure/)
  })

  it('trains a scope with a tenant from the payloads', async () => {
    const rows = records.map((record, n) => ({ ...record, payload: { meta: { user: n % 4 ? 'busy' : `u${n}`, n } } }))
    const settings = ['--tenant', 'meta.user', '--replicas', '1', '--records-per-peer', '100']
    await results(['insert', await file('users.jsonl', jsonLines(rows)), '--scope', 'users', ...settings])
    // An epoch trained without them would put all of the busy user's 240 records on one peer.
    const { peers, scopes } = await node.status()
    const loads = peers.map((peer) => peer.scopes.find(({ name }) => name === 'users')?.stored ?? 0)
    assert.ok(Math.max(...loads) < 160, String(loads))
    assert.equal(scopes.find(({ name }) => name === 'users').epoch, 1)
    await node.drop('users')
  })

  it('exports in order, counts by value, and keeps and drops payload indexes', async () => {
    const points = await node.scope('points')
    await points.createIndex('cluster')
    const [byId, byKey, counts, made, dropped] = await Promise.all([
      results(['export', '--scope', 'points', '--order-by', 'id', '--limit', '3']),
      results(['export', '--scope', 'points', '--order-by', 'n', '--desc', '--where', 'cluster=3', '--limit', '2']),
      run(['facet', 'cluster', '--scope', 'points', '--where', 'n<17', '--limit', '1']),
      results(['index', 'n', '--scope', 'points', '--type', 'integer']),
      results(['index', 'cluster', '--scope', 'points', '--drop']),
    ])
    assert.deepEqual(idsOf(byId), ['r0', 'r1', 'r10'])
    assert.deepEqual(idsOf(byKey), ['r307', 'r291'])
    assert.equal(counts.stdout, 'RECORDS  VALUE\n      2  0\n')
    assert.deepEqual([made, dropped], [[{ key: 'n', type: 'integer' }], [{ dropped: 'cluster' }]])
    assert.deepEqual(await points.labels(), { 'payload-index:n': 'integer' })
  })

  it('gets, deletes and drops', async () => {
    const odd = { id: '007\n\u009b', vector: [0.1, -0, 1e-30], payload: { n: 2n ** 63n + 1n } }
    await (await node.scope('odd', { dimensions: 3 })).upsert([odd, { id: 'other', vector: [1, 2, 3] }])
    await node.scope('unwanted', { dimensions: 1 })
    const [got, deleted, dropped] = await Promise.all([
      results(['get', '--scope', 'odd', 'none', odd.id]),
      results(['delete', '--scope', 'odd', 'other', 'none']),
      results(['drop', '--scope', 'unwanted']),
    ])
    assert.deepEqual([got, deleted, dropped], [[odd], [{ deleted: 1 }], [{ dropped: 'unwanted' }]])
    await assert.rejects(node.scope('unwanted'), ScopeNotFoundError)
  })

  it('numbers rows without an id, so that a second run replaces them', async () => {
    const args = ['insert', await file('bare.csv', '1,2\n3,4\n'), '--scope', 'numbered']
    assert.deepEqual(await results(args), [{ inserted: 2, replaced: 0 }])
    const again = await Promise.all([results(args), results([...args, '--id-prefix', 'p'])])
    assert.deepEqual(again.flat(), [
      { inserted: 0, replaced: 2 },
      { inserted: 2, replaced: 0 },
    ])
    const found = await (await node.scope('numbered')).get(['bare.csv#1', 'p1'])
    assert.deepEqual(
      found.map(({ vector }) => [...vector]),
      [
        [3, 4],
        [3, 4],
      ],
    )
  })

  it('stores a slow stream as it comes, and after a bad row says how many went in', async () => {
    const { child, ended } = launch(['insert', '-', '--format', 'jsonl', '--scope', 'stream'], env())
    try {
      child.stdin.write(jsonLines(records.slice(0, 5)))
      await waitFor(async () => (await countOf('stream')) === 5)
      child.stdin.write(jsonLines([{ id: 'short', vector: [1] }]))
      assertFails(await ended, 1, /standard input, row 6.*the first 5 rows went in/)
    } finally {
      child.kill()
    }
    assert.equal(await countOf('stream'), 5)
  })

  it('gives one clear line for each kind of mistake, and stores and loses nothing', async () => {
    const refused = await file('nan.csv', 'id,x,y\na,1,2\nb,NaN,2\n')
    const [nan, length, queryLength, unknown] = await Promise.all([
      run(['insert', refused, '--scope', 'refused']),
      run(['insert', await file('short.jsonl', '{"id":"r0","vector":[1,2]}'), '--scope', 'points']),
      run(['query', '--scope', 'points', '--vector', '[1,2]']),
      run(['count', '--scope', 'no such']),
    ])
    assertFails(nan, 1, /nan\.csv.*NaN/)
    assertFails(length, 1, /short\.jsonl have 2 dimensions, but scope "points" takes 4/)
    assertFails(queryLength, 2, /has 2 dimensions, but the scope takes 4/)
    assertFails(unknown, 1, /"no such".*semord scopes/)
    await assert.rejects(node.scope('refused'), ScopeNotFoundError)
    assert.equal(await countOf('points'), 320)
  })

  it('exits with 2 for a wrong call', async () => {
    const calls = [
      [['qurey'], /unknown command 'qurey'.*query/],
      [['query', '--scope', 's'], /exactly one of --vector/],
      [['query', '--scope', 's', '--vector', '[NaN]'], /--vector is not valid JSON/],
      [['query', '--scope', 's', '--id', 'a', '-k', '16385'], /from 1 to 16384/],
      [['query', '--scope', 's', '--file', '-', '--offset', '16380'], /k and offset may add up to 16384/],
      [['configure', '--scope', 's'], /give a setting to change/],
      [['configure', '--scope', 's', '--index', 'hnsw'], /cells, graph/],
      [['configure', '--scope', 's', '--tenant', 'a..b'], /--tenant.* is not a key/],
      [['export', '--scope', 's', '--order-by', 'id', '--desc'], /--desc needs --order-by with a payload key/],
      [['index', 'a', '--scope', 's', '--type', 'text', '--drop'], /--drop.* cannot be used with .*--type/],
      [['count', '--scope', 's', '--filter', '{"mustt":[]}'], /mustt/],
      [['delete', '--scope', 'points'], /by their ids or by --filter/],
      [['insert', '-'], /--scope/],
      [['forget', 'ptrJV1'], /is no PeerId/],
    ]
    await Promise.all(calls.map(async ([args, message]) => assertFails(await run(args), 2, message)))
  })

  it("keeps users' text from steering the terminal", async () => {
    const text = 'a\u001b[2J\n\u202e'
    await (await node.scope(text, { dimensions: 1 })).upsert([{ id: text, vector: [1], payload: { [text]: text } }])
    const commands = [['scopes'], ['status'], ['query', '--scope', text, '--vector', '[1]']]
    for (const { stdout } of await Promise.all(commands.map((args) => run(args)))) {
      assert.ok(stdout.includes('a\\u001b[2J\\u000a\\u202e'), stdout)
      assert.doesNotMatch(stdout.replaceAll('\n', ''), /[\p{Cc}\u202e]/u)
    }
  })

  it('ends quietly when its reader has gone', async () => {
    const { child, ended } = launch(['export', '--scope', 'points'], env())
    child.stdout.destroy()
    const { code, stderr } = await ended
    assert.deepEqual({ code, stderr }, { code: 0, stderr: '' })
  })

  it('embeds text, remembers the model and refuses another', async () => {
    const server = await startEmbedServer()
    try {
      const flags = ['--scope', 'texts', '--embed-url', server.url]
      const path = await file('texts.csv', 'id,text\nshort,ab\nlong,abcdefgh\n')
      await results(['insert', path, ...flags, '--embed-model', 'one'])
      const [[{ hits }], other] = await Promise.all([
        results(['query', '--text', 'abcdefg', '-k', '1', ...flags]),
        run(['insert', path, ...flags, '--embed-model', 'two']),
      ])
      assert.deepEqual(hits, [{ id: 'long', distance: 1, payload: { text: 'abcdefgh' } }])
      assertFails(other, 1, /"one"/)
    } finally {
      await server.close()
    }
  })

  it('needs no peer for a dry run or for training', async () => {
    const path = join(swarm.folder, 'points.jsonl')
    const model = join(swarm.folder, 'model')
    const [dry, trained] = await Promise.all([
      semord(['insert', path, '--dry-run', '--json']),
      semord(['train', path, '--records-per-peer', '100', '--regions', '8', '--out', model, '--json']),
    ])
    const [{ rows, dimensions, format }] = dry.json()
    assert.deepEqual({ rows, dimensions, format }, { rows: 320, dimensions: 4, format: 'jsonl' })
    const [chosen] = trained.json().filter((candidate) => candidate.chosen)
    assert.deepEqual([chosen.configuration.regions, chosen.bytes], [8, (await readFile(model)).length])
  })

  it("runs the demo on a user's file", async () => {
    const [result] = (await semord(['demo', join(swarm.folder, 'points.jsonl'), '--peers', '3', '--json'])).json()
    assert.deepEqual([result.peers, result.records, result.queries], [3, 288, 32])
    assert.ok(result.recall > 0.8 && result.peersContacted < 2, JSON.stringify(result))
  })
})
