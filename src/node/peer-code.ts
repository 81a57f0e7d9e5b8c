// What only a peer needs is loaded when one starts, so a client runs where no native code could be built.
import { createRequire } from 'node:module'
import { SemordError } from '../core/errors.ts'

type PeerCode = typeof import('../upgrade/migration.ts') & typeof import('./runtime.ts')

export async function loadPeerCode(): Promise<PeerCode> {
  try {
    createRequire(import.meta.url)('hnswlib-node')
  } catch (cause) {
    throw new SemordError(
      'ERR_NOT_BUILT',
      'a peer needs hnswlib-node, which was not built for this machine; install python3, make and a C++ compiler, ' +
        'and then Semord again, with install scripts allowed',
      { cause },
    )
  }
  const [migration, runtime] = await Promise.all([import('../upgrade/migration.ts'), import('./runtime.ts')])
  return { ...migration, ...runtime }
}
