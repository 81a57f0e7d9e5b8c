import { type Command, InvalidArgumentError, Option } from 'commander'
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

export interface HttpAccess {
  apiKey?: string
  readOnlyApiKey?: string
  tlsCert?: string
  tlsKey?: string
}

export interface HttpFlags extends HttpAccess {
  http?: HttpAddress | false
}

export function httpOption(description: string): Option {
  return new Option('--http <host:port>', description).argParser(httpAddress)
}

export function addHttpAccessOptions(command: Command): Command {
  return command
    .addOption(new Option('--api-key <key>', 'what HTTP callers must send; needed off loopback').env('SEMORD_API_KEY'))
    .addOption(
      new Option('--read-only-api-key <key>', 'a key that may only search and read').env('SEMORD_READ_ONLY_API_KEY'),
    )
    .addOption(
      new Option('--tls-cert <file>', 'for HTTPS and /tls/ws: a certificate and its chain, in PEM').env(
        'SEMORD_TLS_CERT',
      ),
    )
    .addOption(new Option('--tls-key <file>', "the certificate's private key, in PEM").env('SEMORD_TLS_KEY'))
}

/** For a child process. Other users of the machine can read its arguments, but not its environment. */
export function httpVariables({ apiKey, readOnlyApiKey, tlsCert, tlsKey }: HttpAccess): NodeJS.ProcessEnv {
  return {
    SEMORD_API_KEY: apiKey,
    SEMORD_READ_ONLY_API_KEY: readOnlyApiKey,
    SEMORD_TLS_CERT: tlsCert,
    SEMORD_TLS_KEY: tlsKey,
  }
}

export function httpArgument({ host, port }: HttpAddress): string {
  return `--http=${host.includes(':') ? `[${host}]` : host}:${port}`
}

export function httpLines(url: string): string[] {
  return [`Dashboard:  ${url}/dashboard`, `Qdrant API: ${url}`]
}
