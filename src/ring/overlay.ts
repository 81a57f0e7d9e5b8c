import type { Env } from '../core/scheduler.ts'
import type { Messenger } from './messenger.ts'
import type { Neighbourhood } from './neighbourhood.ts'
import type { Quorum } from './quorum.ts'
import type { Router } from './router.ts'
import type { Standing } from './standing.ts'

/** The ring, as the layers above it use it. */
export interface Overlay {
  env: Env
  ring: Neighbourhood
  standing: Standing
  router: Router
  messenger: Messenger
  quorum: Quorum
}
