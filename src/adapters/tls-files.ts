// Reads a certificate and its key, and says which of the two is at fault before any port is taken.
import { createPrivateKey, X509Certificate } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { InvalidInputError, messageOf } from '../core/errors.ts'
import { printable, quote } from '../core/text.ts'

/** Paths of PEM files. */
export interface TlsFiles {
  /** The certificate, followed by its chain. */
  tlsCert?: string
  tlsKey?: string
}

const READ_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'this user may not read it',
  EISDIR: 'it is a folder',
}

/** `parse` gives what the file must hold, or throws. */
async function readPem<T>(flag: string, path: string, what: string, parse: (pem: string) => T): Promise<[string, T]> {
  // The key itself must not reach a log.
  if (path.includes('-----BEGIN')) throw new InvalidInputError(`${flag} takes the path of a file, not its content`)
  const refuse = (cause: string): never => {
    throw new InvalidInputError(`${flag} ${quote(path, 1024)}: ${cause}`)
  }
  const pem = await readFile(path, 'utf8').catch((error) =>
    refuse(READ_FAULTS[error.code] ?? printable(messageOf(error))),
  )
  try {
    return [pem, parse(pem)]
  } catch {
    return refuse(`it does not hold ${what}`)
  }
}

export async function readTls({ tlsCert, tlsKey }: TlsFiles): Promise<{ cert: string; key: string } | undefined> {
  if (tlsCert === undefined && tlsKey === undefined) return undefined
  if (tlsCert === undefined || tlsKey === undefined)
    throw new InvalidInputError('TLS needs both --tls-cert and --tls-key')
  const [cert, certificate] = await readPem(
    '--tls-cert',
    tlsCert,
    'a certificate in PEM form',
    (pem) => new X509Certificate(pem),
  )
  const [key, privateKey] = await readPem('--tls-key', tlsKey, 'a private key in PEM form, with no passphrase', (pem) =>
    createPrivateKey({ key: pem, passphrase: '' }),
  )
  if (!certificate.checkPrivateKey(privateKey))
    throw new InvalidInputError(
      `--tls-key ${quote(tlsKey, 1024)} is not the key of the first certificate in ${quote(tlsCert, 1024)}`,
    )
  return { cert, key }
}
