import { readFileSync } from 'node:fs'
import { parseEnv } from 'node:util'

const FILE = new URL('../../deploy/memory.env', import.meta.url)

/** Adds the settings that keep a peer's memory down. The user's own win: of two equal flags, Node heeds the later. */
export function withMemorySettings(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const settings = parseEnv(readFileSync(FILE, 'utf8')) as Record<string, string>
  return { ...settings, ...env, NODE_OPTIONS: `${settings.NODE_OPTIONS} ${env.NODE_OPTIONS ?? ''}`.trim() }
}
