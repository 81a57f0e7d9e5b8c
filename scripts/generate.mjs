// Builds src/generated from the sources that are not TypeScript: protobuf schemas and WebAssembly text.
import { mkdir, mkdtemp, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { generate } from 'protons'
import loadWabt from 'wabt'

const root = fileURLToPath(new URL('..', import.meta.url))
const target = join(root, 'src/generated')

async function filesIn(folder, ending) {
  const names = await readdir(join(root, folder), { recursive: true })
  return names
    .filter((name) => name.endsWith(ending))
    .sort()
    .map((name) => join(root, folder, name))
}

// protons does not follow imports, so the schemas are joined into one.
async function buildMessages(scratch) {
  const files = [...(await filesIn('protocols', '.proto')), ...(await filesIn('src', '.proto'))]
  const schemas = await Promise.all(files.map((file) => readFile(file, 'utf8')))
  const joined = schemas.join('\n').replace(/^(syntax|package|import) .*$/gm, '')
  const source = join(scratch, 'messages.proto')
  await writeFile(source, `syntax = "proto3";\n${joined}`)
  await generate(source, { output: scratch, strict: true })
  await rm(source)
  // Any Uint8Array will do as a bytes field, not only one that is typed as backed by an ArrayBuffer.
  const output = join(scratch, 'messages.ts')
  const code = (await readFile(output, 'utf8')).replaceAll(': Uint8Array<ArrayBuffer>\n', ': Uint8Array\n')
  const patched = code
    .replaceAll('reader.fixed64()', 'readFixed64(reader)')
    .replaceAll('reader.string()', 'readString(reader)')
    .replace('decodeMessage, encodeMessage,', 'decodeMessage,')
    .replaceAll('uint8ArrayAlloc(0)', 'NO_BYTES')
  const imports = [
    "import { NO_BYTES, readFixed64, readString } from '../core/fields.ts'",
    "import { encodeMessage } from '../core/message-writer.ts'",
  ]
  await writeFile(output, [...imports, patched].join('\n'))
}

async function buildKernels(scratch) {
  const wabt = await loadWabt()
  for (const file of await filesIn('src', '.wat')) {
    const module = wabt.parseWat(file, await readFile(file, 'utf8'), { simd: true })
    module.validate()
    const base64 = Buffer.from(module.toBinary({}).buffer).toString('base64')
    await writeFile(
      join(scratch, `${basename(file, '.wat')}-wasm.ts`),
      `export const wasmBase64: string = '${base64}'\n`,
    )
  }
}

await mkdir(target, { recursive: true })
const scratch = await mkdtemp(join(target, '.next-'))
try {
  await buildMessages(scratch)
  await buildKernels(scratch)
  for (const name of await readdir(scratch)) await rename(join(scratch, name), join(target, name))
} finally {
  await rm(scratch, { recursive: true })
}
