// Loaded before the clients: turns their telemetry off, and fails the run if one tries to leave loopback all the same.
import assert from 'node:assert/strict'
import { Socket } from 'node:net'

Object.assign(process.env, { MEM0_TELEMETRY: 'false', LANGSMITH_TRACING: 'false', LANGCHAIN_TRACING_V2: 'false' })

const refused = []
const { connect } = Socket.prototype
Socket.prototype.connect = function (...args) {
  // Node passes its own calls' arguments as one array.
  const [first, second] = args.flat()
  const host = (typeof first === 'object' ? first.host : typeof second === 'string' ? second : undefined) ?? 'localhost'
  if (host === '127.0.0.1' || host === 'localhost') return connect.apply(this, args)
  refused.push(host)
  throw new Error(`a test may not connect to ${host}`)
}

export const mochaHooks = { afterEach: () => assert.deepEqual(refused, []) }
