const KEY_ITEM = 'semord-api-key'
const PATIENCE_MS = 30_000

export class KeyNeeded extends Error {}

/** For this tab only, and never in a URL or a cookie. */
export function keepKey(key: string): void {
  sessionStorage.setItem(KEY_ITEM, key)
}

export async function call<T>(path: string, body?: object): Promise<T> {
  const key = sessionStorage.getItem(KEY_ITEM)
  const response = await fetch(`/dashboard/api/${path}`, {
    method: body === undefined ? 'GET' : 'POST',
    headers: key === null ? {} : { 'api-key': key },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).catch(() => {
    throw new Error('this peer is not answering')
  })
  if (response.status === 401) throw new KeyNeeded(key === null ? '' : 'That key is wrong.')
  const { result, status } = await response.json()
  if (!response.ok) throw new Error(status.error)
  return result
}
