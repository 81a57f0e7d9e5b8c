// Where the texts go. Ollama's OpenAI-compatible route cannot be told to keep texts whole, but its own can.
import { InvalidInputError } from '../core/errors.ts'

export const KEY_VARIABLE = 'SEMORD_EMBED_KEY'
const OLLAMA_PORT = '11434'
const OLLAMA_PATH = '/api/embed'

export const isOllamaRoute = (url: URL): boolean => url.pathname.endsWith(OLLAMA_PATH)

/** Takes a server's address, the API's base or the endpoint itself. */
export function endpointUrl(given: string): URL {
  const url = URL.canParse(given) ? new URL(given) : undefined
  // The address is not repeated here, because it may hold a secret.
  if (url === undefined || !/^https?:$/.test(url.protocol))
    throw new InvalidInputError('--embed-url must begin with http:// or https://, as in http://localhost:11434/v1')
  if (url.username !== '' || url.password !== '')
    throw new InvalidInputError(`--embed-url must not hold a user or password; put the key in ${KEY_VARIABLE}`)
  const path = url.pathname.replace(/\/+$/, '') || '/v1'
  url.pathname = path.endsWith('/embeddings') || path.endsWith(OLLAMA_PATH) ? path : `${path}/embeddings`
  return url
}

/** Ollama's own route on the same server, if the address is the usual one of its compatible route. */
export function ollamaRouteBeside(url: URL): URL | undefined {
  return url.port === OLLAMA_PORT && url.pathname === '/v1/embeddings'
    ? new URL(OLLAMA_PATH + url.search, url)
    : undefined
}
