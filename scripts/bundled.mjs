// Under tsx every closure is given its name at run time, which slows the peers that the simulator runs, and would be
// measured with them. So the simulator and the benchmarks run as a bundle.
import { mkdirSync, rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'

export function importBundled(entry) {
  // Two folders below the root, like the sources that find files by their own address. Not in node_modules: that
  // may be a link, and they would then find another checkout's.
  const bundle = new URL(`../dist/.cache/semord-bundle-${process.pid}.mjs`, import.meta.url)
  mkdirSync(new URL('.', bundle), { recursive: true })
  buildSync({
    entryPoints: [fileURLToPath(entry)],
    outfile: fileURLToPath(bundle),
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
  })
  return import(bundle.href).finally(() => rmSync(bundle))
}
