// What Node does faster than a library. A bundler for browsers takes platform.browser.ts in its place, as package.json says.
import { hash } from 'node:crypto'
import { createRequire } from 'node:module'

/** Of the text as UTF-8. */
export const byteLength = (text: string): number => Buffer.byteLength(text)

export const sha256Hex = (text: string): string => hash('sha256', text)

/** For large packages that few peers need, and no client. */
export const loadPackage: (name: string) => unknown = createRequire(import.meta.url)
