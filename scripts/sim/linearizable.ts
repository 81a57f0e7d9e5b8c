// Looks for one order of an object's calls that keeps real time and explains every answer (Wing and Gong, 1993).

export interface Step<State> {
  start: number
  /** It has taken effect by then. Infinity if it need not ever. */
  end: number
  /** The state after it, or nothing if it cannot come next. */
  next(state: State): State | undefined
  /** It never changes the state. */
  isRead?: boolean
  /** Set for a step that may come any number of times up to then, or never. */
  repeatsUntil?: number
}

/** Returns nothing if there is such an order. Otherwise returns the step that the longest attempt could not pass. */
export function firstUnexplained<State, S extends Step<State>>(steps: S[], initial: State): S | undefined {
  const tried = new Set<string>()
  let stuck: S | undefined
  const attempts = [{ open: steps.map((_, i) => i), state: initial, now: -Infinity }]
  for (let attempt = attempts.pop(); attempt !== undefined; attempt = attempts.pop()) {
    const { open, state, now } = attempt
    const pressing = open.reduce<S | undefined>(
      (a, i) => (steps[i].end < (a?.end ?? Infinity) ? steps[i] : a),
      undefined,
    )
    if (pressing === undefined) return undefined
    if (stuck === undefined || pressing.end > stuck.end) stuck = pressing
    const ready = open.filter((i) => steps[i].start <= pressing.end && now <= (steps[i].repeatsUntil ?? Infinity))
    // Steps that begin later are all still open, so these say how far the attempt has come.
    const key = JSON.stringify([ready, state])
    if (tried.has(key)) continue
    tried.add(key)

    const moves = ready.map((i) => ({ i, after: steps[i].next(state) })).filter(({ after }) => after !== undefined)
    // A read that fits may as well come now, unless it ends another step's chance. Else the most pressing goes first.
    const closing = Math.min(...ready.map((i) => steps[i].repeatsUntil ?? Infinity))
    const read = moves.find(({ i }) => steps[i].isRead && steps[i].start <= closing)
    for (const { i, after } of read ? [read] : moves.sort((a, b) => steps[b.i].end - steps[a.i].end || 0)) {
      const rest = steps[i].repeatsUntil === undefined ? open.filter((other) => other !== i) : open
      attempts.push({ open: rest, state: after as State, now: Math.max(now, steps[i].start) })
    }
  }
  return stuck
}
