// Bundles the built package for a browser as an application would, with no plug-in, alias or shim.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { type BuildOptions, build } from 'esbuild'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))

export async function bundle(source: string, options: BuildOptions = {}) {
  execFileSync(process.execPath, ['scripts/setup.mjs'], { cwd: ROOT })
  const { outputFiles } = await build({
    stdin: { contents: source, resolveDir: ROOT },
    bundle: true,
    platform: 'browser',
    format: 'esm',
    write: false,
    logLevel: 'silent',
    ...options,
  })
  return outputFiles[0].text
}
