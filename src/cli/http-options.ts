import { InvalidArgumentError, Option } from 'commander'
import { MAX_PORT } from './options.ts'

export interface HttpAddress {
  host: string
  port: number
}

function httpAddress(text: string): HttpAddress {
  const [, ipv6, name, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]+)):)?(\d+)$/i.exec(text) ?? []
  if (port === undefined || Number(port) > MAX_PORT)
    throw new InvalidArgumentError('It must be HOST:PORT or a port, such as 127.0.0.1:8080, [::1]:8080 or 8080.')
  return { host: ipv6 ?? name ?? '127.0.0.1', port: Number(port) }
}

export interface HttpFlags {
  http?: HttpAddress | false
  apiKey?: string
}

export function httpOption(description: string): Option {
  return new Option('--http <host:port>', description).argParser(httpAddress)
}

export function apiKeyOption(): Option {
  return new Option('--api-key <key>', 'what HTTP callers must send; needed off loopback').env('SEMORD_API_KEY')
}

export function httpArgument({ host, port }: HttpAddress): string {
  return `--http=${host.includes(':') ? `[${host}]` : host}:${port}`
}

export function httpLines(url: string): string[] {
  return [`Dashboard:  ${url}/dashboard`, `Qdrant API: ${url}`]
}
