import { importBundled } from '../bundled.mjs'

await importBundled(new URL('main.ts', import.meta.url))
