import { importBundled } from '../bundled.mjs'

const { main } = await importBundled(new URL('main.ts', import.meta.url))
await main()
