import { call, KeyNeeded, keepKey } from './calls.ts'
import { byId, show } from './dom.ts'
import { showCentre, showRegions, showRing } from './ring.ts'
import { showIndexes, showTenants } from './scope-cards.ts'
import { showHealth, showHits, showOutcome, showPeers, showScopes, showSummary } from './tables.ts'
import { showTrouble } from './trouble.ts'
import type { Found, Overview, Region, Tenant } from './types.ts'

const POLL_MS = 1000

let overview: Overview | undefined
let chosen: string | undefined
let found: Found | undefined
let pointedAt: string | undefined
/** The scope and epoch whose regions are drawn. */
let regionsOf = ''
let tenants: Tenant[] | string = []
// Answers may overtake one another, so only the latest call of each kind is heeded.
let refreshes = 0
let searches = 0
let counts = 0

const input = (id: string): HTMLInputElement => byId(id)

/** Offers a search by words where the scope has keywords. */
function drawSearchBox(): void {
  const key = overview?.settings?.keywords?.key
  input('by').hidden = key === undefined
  if (key === undefined) input('by').value = 'vector'
  const byWords = input('by').value === 'words'
  input('text').placeholder = byWords
    ? `Words to find in “${key}”`
    : "A record's id, a vector, or nothing for any record"
  input('recall').disabled = byWords
}

function draw(): void {
  if (overview === undefined) return
  const asked = found?.peers ?? []
  drawSearchBox()
  showScopes(overview)
  showTenants(overview, tenants)
  showIndexes(overview)
  showPeers(overview, asked)
  showRing(overview, asked)
  showCentre(overview, asked, pointedAt)
}

function setFound(result: Found | undefined): void {
  searches++
  found = result
  showHits(result)
  draw()
}

function setLocked(locked: boolean): void {
  byId('lock').hidden = !locked
  byId('board').hidden = locked
  if (locked) input('key').focus()
}

/** Every host of the scope takes part, so this is not repeated with each refresh. */
async function countTenants(): Promise<void> {
  const turn = ++counts
  const scope = overview?.scope
  if (!scope?.tenant) return
  tenants = 'Counting…'
  draw()
  const counted = await call<Tenant[]>(`tenants?${new URLSearchParams({ scope: scope.name })}`).catch(
    (error: Error) => `They could not be counted: ${error.message}`,
  )
  if (turn !== counts) return
  tenants = counted
  draw()
}

async function refresh(): Promise<void> {
  const turn = ++refreshes
  try {
    const query = new URLSearchParams({ scope: chosen ?? '', find: input('find').value })
    const latest = await call<Overview>(`overview?${query}`)
    if (turn !== refreshes) return
    const { scope } = latest
    const before = overview?.scope
    if (scope?.name !== before?.name) setFound(undefined)
    overview = latest
    if (scope?.name !== before?.name || scope?.tenant !== before?.tenant) countTenants()
    chosen = scope?.name
    setLocked(false)
    byId('board').classList.remove('stale')
    showSummary(overview)
    showTrouble(overview)
    draw()

    const epoch = `${scope?.epoch} ${scope?.name}`
    if (epoch === regionsOf) return
    const regions = scope && (await call<Region[]>(`regions?${new URLSearchParams({ scope: scope.name })}`))
    if (turn !== refreshes) return
    showRegions(regions ?? [])
    regionsOf = epoch
  } catch (error) {
    if (turn !== refreshes) return
    const { message } = error as Error
    byId('board').classList.add('stale')
    showHealth('bad', error instanceof KeyNeeded ? 'Locked' : `Out of date: ${message}`)
    show('lock-fault', message)
    if (error instanceof KeyNeeded) setLocked(true)
  }
}

async function search(): Promise<void> {
  if (chosen === undefined) return showOutcome('There is no scope to search yet.', true)
  const turn = ++searches
  const [k, recall] = ['k', 'recall'].map((id) => input(id).valueAsNumber)
  const [text, by, filter] = ['text', 'by', 'filter'].map((id) => input(id).value)
  try {
    const request = { scope: chosen, text, by, filter, k, recall: by === 'words' ? undefined : recall }
    const result = await call<Found>('search', request)
    if (turn === searches) setFound(result)
  } catch (error) {
    if (turn !== searches) return
    setFound(undefined)
    showOutcome((error as Error).message, true)
  }
}

function onSubmit(id: string, act: () => void): void {
  byId(id).addEventListener('submit', (event) => {
    event.preventDefault()
    act()
  })
}

function dataAt({ target }: Event, name: string): string | undefined {
  return (target as Element).closest(`[data-${name}]`)?.getAttribute(`data-${name}`) ?? undefined
}

onSubmit('search', search)
onSubmit('lock', () => {
  keepKey(input('key').value.trim())
  input('key').value = ''
  refresh()
})
byId('by').addEventListener('change', drawSearchBox)
byId('find').addEventListener('input', refresh)
byId('scopes').addEventListener('click', (event) => {
  chosen = dataAt(event, 'scope') ?? chosen
  refresh()
})
byId('hits').addEventListener('click', (event) => {
  const id = dataAt(event, 'like')
  if (id === undefined) return
  input('text').value = id
  input('by').value = 'vector'
  search()
})
byId('recount').addEventListener('click', countTenants)
byId('tenants').addEventListener('click', (event) => {
  const filter = dataAt(event, 'filter')
  if (filter === undefined) return
  input('filter').value = filter
  byId('search').scrollIntoView({ block: 'nearest' })
  search()
})
document.addEventListener('pointerover', (event) => {
  pointedAt = dataAt(event, 'peer')
  if (overview !== undefined) showCentre(overview, found?.peers ?? [], pointedAt)
})

showHits(undefined)
for (;;) {
  // A tab that nobody sees, or that is waiting for its key, costs the swarm nothing.
  if (!document.hidden && byId('lock').hidden) await refresh()
  await new Promise((resolve) => setTimeout(resolve, POLL_MS))
}
