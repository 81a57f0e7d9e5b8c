// Opens data folders, and carries those of format 1 over into the log.
import { existsSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { DataFolder, type Migration } from '../adapters/data-folder.ts'
import { systemClock } from '../adapters/system-clock.ts'
import { HybridClock } from '../core/hybrid-clock.ts'
import type { Files, Logger } from '../core/ports.ts'
import { Scheduler } from '../core/scheduler.ts'
import { TIMING_PRESETS } from '../core/timing.ts'
import { Store } from '../store/store.ts'
import type { Format1Store } from './format-1-store.ts'

/** Format 1 kept its LevelDB and its graphs here. */
const OLD_FOLDERS = ['store', 'indexes']

export function openFolder(path: string, log: Logger): Promise<DataFolder> {
  const migration: Migration = {
    formatOf: async (folder) => (existsSync(join(folder, 'store', 'CURRENT')) ? 1 : undefined),
    copy: async (folder, emptied, commit) => {
      // Loaded here, so that a folder of today's format needs no LevelDB.
      const { Format1Store } = await import('./format-1-store.ts')
      // It stays open until the end: its lock is the only one that a peer of format 1 heeds.
      const old = await Format1Store.open(folder)
      try {
        log.info({}, 'migrating the data folder from format 1')
        await copy(old, emptied(), log).catch((error: unknown) => {
          // The half-made copy may be what has filled the disk, and the older version needs room to run.
          emptied()
          throw error
        })
        await commit()
      } finally {
        await old.close()
      }
    },
    tidy: async (folder) => {
      for (const name of OLD_FOLDERS) await rm(join(folder, name), { recursive: true, force: true })
    },
  }
  return DataFolder.open(path, migration, log)
}

async function copy(old: Format1Store, files: Files, log: Logger): Promise<void> {
  const scheduler = new Scheduler(systemClock, log)
  const env = { scheduler, timing: TIMING_PRESETS.lan, random: Math.random, log }
  const store = new Store(env, files, new HybridClock(systemClock))
  try {
    await store.load()
    for await (const entries of old.state())
      await Promise.all(entries.map(([key, value]) => store.state.write(key, value)))
    for await (const rows of old.locators()) await store.locators.merge(rows)
    for await (const records of old.records()) {
      await store.records.put(records.map(({ row }) => row))
      await store.records.settle(records.filter(({ confirmed }) => confirmed).map(({ row }) => row))
    }
    if (old.skipped > 0) store.damage.loseUnknown(`${old.skipped} entries of the format-1 store are unsound`)
    await store.checkpoint()
  } finally {
    scheduler.stop()
  }
}
