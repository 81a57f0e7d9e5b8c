// The chosen scope's tenants and indexes.
import { figure, meter, remark, text } from './cells.ts'
import { byId, grouped, html, show, size } from './dom.ts'
import type { Overview, ScopeStatus, Tenant } from './types.ts'

function tenancyOf(scope: ScopeStatus | undefined): string {
  if (scope === undefined) return 'There is no scope yet.'
  if (scope.tenant !== null) return `Records lie together by “${scope.tenant}”. Click a tenant to search its records.`
  if (scope.suggestedTenant === null) return 'None: records are placed by their vectors alone.'
  return `None, but most queries name “${scope.suggestedTenant}”. With that key as the tenant, they would ask fewer peers.`
}

/** `tenants` is a sentence while they are being counted, or if they could not be. */
export function showTenants({ scope }: Overview, tenants: Tenant[] | string): void {
  show('tenancy', tenancyOf(scope))
  for (const id of ['tenant-list', 'recount']) byId(id).hidden = !scope?.tenant
  const rows =
    typeof tenants === 'string'
      ? [remark(tenants)]
      : tenants.map(({ name, count, filter }) =>
          html(
            'tr',
            {},
            text(html('button', { type: 'button', 'data-filter': filter, title: name }, name)),
            figure(grouped(count)),
            html('td', { class: 'rest' }, meter(count / tenants[0].count)),
          ),
        )
  show('tenants', ...(rows.length > 0 ? rows : [remark('No record names one yet.')]))
}

export function showIndexes({ scope, settings }: Overview): void {
  const row = (of: string, kind: string, origin: string, peers: number, memory: string): HTMLElement =>
    html(
      'tr',
      {},
      html('td', { class: 'key', title: of }, of),
      text(kind),
      text(origin),
      figure(grouped(peers)),
      figure(memory),
    )
  const rows = (scope?.indexes ?? []).map(({ key, kind, declared, peers, bytes }) =>
    row(key, kind, declared ? 'declared' : 'by a filter', peers, size(bytes)),
  )
  if (rows.length === 0) rows.push(remark('A payload key is indexed when a filter first names it.'))
  show('indexes', ...rows)
  show(
    'engine',
    settings === undefined ? '' : `Vectors are indexed in ${settings.index === 'graph' ? 'a graph' : 'cells'}.`,
  )
}
