// The package as a bundler for browsers sees it: a client, and no peer.
export * from '../exports.ts'
export { connect } from './connect.ts'
