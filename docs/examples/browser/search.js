// A page that is itself a client of the swarm: no server of yours stands between them.
import { connect, generateIdentity } from 'semord'

const byId = (id) => document.getElementById(id)

/** Made on the first visit and kept, so that an allow list can name this browser. */
async function ownIdentity() {
  if (localStorage.getItem('semord-identity') === null) {
    const { identity, peerId } = await generateIdentity()
    localStorage.setItem('semord-identity', JSON.stringify({ bytes: [...identity], peerId }))
  }
  const { bytes, peerId } = JSON.parse(localStorage.getItem('semord-identity'))
  return { identity: Uint8Array.from(bytes), peerId }
}

/** Shows what the action says, or why it failed. */
function onSubmit(id, action) {
  byId(id).addEventListener('submit', async (event) => {
    event.preventDefault()
    byId('hits').replaceChildren()
    byId('outcome').textContent = '…'
    byId('outcome').textContent = await action().catch((error) => error.message)
  })
}

function itemOf({ id, payload }) {
  const item = document.createElement('li')
  const text = JSON.stringify(payload, (_, value) => (typeof value === 'bigint' ? `${value}` : value))
  item.textContent = `${id} ${text}`
  return item
}

const own = ownIdentity()
let database

onSubmit('connect', async () => {
  byId('search').hidden = true
  await database?.close()
  database = await connect(byId('address').value.trim(), { identity: (await own).identity })
  const scopes = await database.scopes()
  byId('scope').replaceChildren(...scopes.map(({ name }) => new Option(name, name)))
  byId('search').hidden = scopes.length === 0
  return scopes.length === 0 ? 'The swarm has no scope yet.' : 'Connected.'
})

onSubmit('search', async () => {
  const scope = await database.scope(byId('scope').value)
  const [record] = await scope.get([byId('text').value])
  if (record === undefined) return 'No record has that id.'
  const { hits, partial } = await scope.query(record.vector, { k: 10 })
  byId('hits').replaceChildren(...hits.map(itemOf))
  return partial ? 'A part of the scope could not be searched.' : `The ${hits.length} best:`
})

own.then(({ peerId }) => byId('peer-id').append(peerId))
