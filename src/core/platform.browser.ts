import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import type * as node from './platform.ts'

const utf8 = new TextEncoder()

export const byteLength: typeof node.byteLength = (text) => utf8.encode(text).byteLength

export const sha256Hex: typeof node.sha256Hex = (text) => bytesToHex(sha256(utf8.encode(text)))

export const loadPackage: typeof node.loadPackage = (name) => {
  throw new Error(`${name} is not available in a browser`)
}
