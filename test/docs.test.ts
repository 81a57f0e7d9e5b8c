import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const pagesIn = (folder) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name))
const pages = ['README.md', ...['docs', 'protocols', 'assets'].flatMap(pagesIn)]

const proseOf = (page) => readFileSync(join(root, page), 'utf8').replace(/```[\s\S]*?```/g, '')

/** As GitHub makes them from headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  )

const links = pages.flatMap((page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    page,
    target: path === '' ? page : join(dirname(page), path),
    anchor,
  })),
)

describe('the manual', () => {
  it('links only to files and headings that exist', () => {
    const broken = links.filter(
      ({ target, anchor }) => !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor)),
    )
    assert.deepEqual(broken, [])
  })

  it('has every page listed in the README', () => {
    const listed = links.filter(({ page }) => page === 'README.md').map(({ target }) => target)
    assert.deepEqual(
      pages.filter((page) => dirname(page) === 'docs' && !listed.includes(page)),
      [],
    )
  })
})
