// The ports of a cluster's last run, so that addresses which users have noted stay good.
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'

const FILE = 'ports.json'
const FORMAT = 1

/** Only a hint: a file that is missing, damaged or of another format counts as empty. */
export async function readPorts(data: string): Promise<number[]> {
  try {
    const { format, ports } = JSON.parse(await readFile(join(data, FILE), 'utf8'))
    return format === FORMAT && ports.every(Number.isInteger) ? ports : []
  } catch {
    return []
  }
}

export function writePorts(data: string, ports: number[]): Promise<void> {
  return writeFile(join(data, FILE), `${JSON.stringify({ format: FORMAT, ports })}\n`)
}
