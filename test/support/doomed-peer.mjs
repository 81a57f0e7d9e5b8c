// A peer of the built package that kills itself at a given moment: `node doomed-peer.mjs DATA STEP...`.
// A step is `Class.method` or `Class.method:N`, the Nth call after the step before; the last is not carried out.
// It writes a steady load until then, and prints the number of each batch that has been acknowledged.
import { writeSync } from 'node:fs'
import { DataFolder } from '../../dist/adapters/data-folder.js'
import { FolderFiles } from '../../dist/adapters/folder-files.js'
import { Cells } from '../../dist/engine/cells.js'
import { createNode } from '../../dist/index.js'
import { LocatorStore } from '../../dist/store/locator-store.js'
import { Log } from '../../dist/store/log.js'
import { RecordStore } from '../../dist/store/record-store.js'
import { Upkeep } from '../../dist/store/upkeep.js'
import { batchOf, DIMENSIONS } from './doomed-load.mjs'

const CLASSES = { Cells, DataFolder, FolderFiles, LocatorStore, Log, RecordStore, Upkeep }
const MAX_BATCHES = 500

function watchFor([step, ...rest]) {
  const [name, method, nth = 1] = step.split(/[.:]/)
  const { prototype } = CLASSES[name]
  const original = prototype[method]
  if (original === undefined) throw new Error(`there is no ${step}`)
  let calls = 0
  prototype[method] = function (...args) {
    if (++calls === Number(nth)) {
      if (rest.length === 0) process.kill(process.pid, 'SIGKILL')
      else watchFor(rest)
    }
    return original.apply(this, args)
  }
}

const [data, ...steps] = process.argv.slice(2)
watchFor(steps)
const node = await createNode({ data, timing: { heartbeatMs: 20 } })
const scope = await node.scope('load', { dimensions: DIMENSIONS })
for (let batch = 0; batch < MAX_BATCHES; batch++) {
  await scope.upsert(batchOf(batch))
  writeSync(1, `${batch}\n`)
}
await node.close()
