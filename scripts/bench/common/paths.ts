import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

/** The checkout. This code always runs from the bundle that run.mjs makes, or from its source under the tests. */
export const ROOT = fileURLToPath(new URL(import.meta.url.endsWith('.ts') ? '../../..' : '../..', import.meta.url))
export const CLI = join(ROOT, 'dist/cli/main.js')
/** The built package, as an address to import. */
export const LIBRARY = pathToFileURL(join(ROOT, 'dist/index.js')).href
export const RESULTS = join(ROOT, 'scripts/bench/results')
