import type { Command } from 'commander'
import { type ClientFlags, clientCommand, withDatabase } from '../client.ts'
import { shortPayload } from '../format.ts'
import { print, printJson, table } from '../output.ts'

export function scopes(program: Command): void {
  clientCommand(program, 'scopes', 'list the scopes').action(async (flags: ClientFlags) => {
    const all = await withDatabase(flags, (database) => database.scopes())
    if (flags.json) {
      for (const scope of all) await printJson(scope)
      return
    }
    if (all.length === 0) return print('There are no scopes yet. `semord insert` creates one.')
    const rows = all.map(({ name, dimensions, metric, index, replicas, epoch, tenant, labels }) =>
      [name, dimensions, metric, index, replicas, epoch, tenant ?? '-', shortPayload(labels)].map(String),
    )
    await print(...table(['SCOPE', '>DIMENSIONS', 'METRIC', 'INDEX', '>REPLICAS', '>EPOCH', 'TENANT', 'LABELS'], rows))
  })
}
