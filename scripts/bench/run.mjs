// Bundles the benchmarks and runs them. Under tsx every closure is given its name at run time, which slows the peers
// that the simulator runs, and would be measured with them.
import { mkdirSync, rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'

// Two folders below the root, like the sources that find files by their own address.
const bundle = new URL(`../../node_modules/.cache/semord-bench-${process.pid}.mjs`, import.meta.url)
mkdirSync(new URL('.', bundle), { recursive: true })
buildSync({
  entryPoints: [fileURLToPath(new URL('main.ts', import.meta.url))],
  outfile: fileURLToPath(bundle),
  bundle: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
})
const { main } = await import(bundle.href).finally(() => rmSync(bundle))
await main()
