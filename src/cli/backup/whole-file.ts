// Writes a file that appears under its name whole, and on the disk, or not at all.
import { randomBytes } from 'node:crypto'
import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { quote } from '../../core/text.ts'

const OWNER_ONLY = 0o600

/** The path to write to: a link is followed, and stays. */
export async function targetOf(path: string, overwrite: boolean): Promise<string> {
  const found = await stat(path).catch(() => undefined)
  if (found === undefined) {
    const folder = await stat(dirname(path)).catch(() => undefined)
    if (folder?.isDirectory()) return path
    throw new Error(`there is no folder ${quote(dirname(path))}`)
  }
  if (!found.isFile()) throw new Error(`${quote(path)} is not a file; name one, or - for standard output`)
  if (!overwrite) throw new Error(`${quote(path)} exists already; --overwrite replaces it`)
  return realpath(path)
}

export async function writeWhole(path: string, chunks: AsyncIterable<string | Uint8Array>): Promise<void> {
  const draft = join(dirname(path), `semord-backup-${randomBytes(6).toString('hex')}.partial`)
  const handle = await open(draft, 'wx', OWNER_ONLY)
  try {
    await writeFile(handle, chunks)
    await handle.sync()
    await handle.close()
    await rename(draft, path)
  } catch (error) {
    await handle.close()
    await rm(draft, { force: true })
    throw error
  }
  // Windows cannot open a folder.
  if (process.platform === 'win32') return
  const folder = await open(dirname(path))
  await folder.sync().finally(() => folder.close())
}
