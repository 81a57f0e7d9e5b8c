import type { Method } from '../core/methods.ts'
import * as pb from '../generated/messages.ts'

/** Succeeds when the receiver is in a ring and takes the caller for a member of it. */
const probe: Method<pb.Empty, pb.Empty> = {
  name: 'probe',
  protocol: 'heartbeat',
  number: 100,
  role: 'member',
  bulk: false,
  request: pb.Empty,
  response: pb.Empty,
}

/** Carries a piece of another call, whose own role is checked as well. */
const carry: Method<pb.Part, pb.PartAnswer> = {
  name: 'carry',
  protocol: 'lookup',
  number: 100,
  role: 'reader',
  bulk: false,
  request: pb.Part,
  response: pb.PartAnswer,
}

/** Calls that never reach the peer's dispatch. Numbers from 100 up are kept for them on every protocol. */
export const ownMethods = { probe, carry }
