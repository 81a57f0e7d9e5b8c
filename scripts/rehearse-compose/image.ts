// Carries out a Dockerfile's steps with no engine. This machine's own files stand in for each base image.
import { execFileSync } from 'node:child_process'
import { cpSync, mkdirSync, readFileSync, statSync } from 'node:fs'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { overlay, run } from './shell.ts'

export const SYSTEM_PATH = `/usr/local/sbin:/usr/local/bin:${dirname(process.execPath)}:/usr/sbin:/usr/bin:/sbin:/bin`

export interface Image {
  root: string
  /** Topmost first. */
  layers: string[]
  workdir: string
  user: string
  env: Record<string, string>
  entrypoint: string[]
  command: string[]
}

/** The last rule that names a path, or a folder above it, decides. Of wildcards, only a bare `*` is understood. */
function ignorer(context: string): (path: string) => boolean {
  const rules = readFileSync(join(context, '.dockerignore'), 'utf8')
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('#'))
  const names = (rule: string, path: string): boolean => rule === '*' || path === rule || path.startsWith(`${rule}/`)
  return (path) => rules.findLast((rule) => names(rule.replace(/^!/, ''), path))?.startsWith('!') === false
}

function copy(image: Image, words: string[], context: string, stages: Map<string, Image>): void {
  const stage = /^--from=(.*)/.exec(words[0])?.[1]
  const paths = stage === undefined ? words : words.slice(1)
  const from = stage === undefined ? context : (stages.get(stage) as Image).root
  const ignored = stage === undefined ? ignorer(context) : () => false
  const target = paths.at(-1) as string
  for (const source of paths.slice(0, -1)) {
    if (ignored(source)) throw new Error(`.dockerignore hides ${source}`)
    const intoFolder = target.endsWith('/') && statSync(join(from, source)).isFile()
    cpSync(join(from, source), join(image.root, resolve(image.workdir, target), intoFolder ? basename(source) : ''), {
      recursive: true,
      verbatimSymlinks: true,
      filter: (path) => !ignored(relative(from, path)),
    })
  }
}

/** The words that run a command inside a root, as the image's user and in its working folder. */
export function inside(root: string, { user, workdir }: Image, command: string[]): string[] {
  return ['chroot', `--userspec=${user}:${user}`, root, 'env', `--chdir=${workdir}`, ...command]
}

export function buildImage(context: string, folder: string): Image {
  const steps = readFileSync(join(context, 'Dockerfile'), 'utf8')
    .replaceAll('\\\n', ' ')
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('#'))
  const stages = new Map<string, Image>()
  let image!: Image
  for (const step of steps) {
    console.log(`  ${step.replace(/\s+/g, ' ')}`)
    const [instruction, ...words] = step.split(/\s+/)
    const rest = step.slice(instruction.length).trim()
    if (instruction === 'FROM') {
      const { root, changes } = overlay(join(folder, `stage-${stages.size}`), ['/'])
      image = { root, layers: [changes, '/'], workdir: '/', user: 'root', env: {}, entrypoint: [], command: [] }
      stages.set(words[2] ?? `${stages.size}`, image)
    } else if (instruction === 'WORKDIR') {
      image.workdir = resolve(image.workdir, rest)
      mkdirSync(join(image.root, image.workdir), { recursive: true })
    } else if (instruction === 'RUN') {
      // npm's own variables would point the step at this checkout, and not at the stage's copy of it.
      const own = Object.entries(process.env).filter(([name]) => !/^npm_(config_local|package|lifecycle)/.test(name))
      const env = { ...Object.fromEntries(own), PATH: SYSTEM_PATH, ...image.env }
      const [command, ...args] = inside(image.root, image, ['sh', '-c', rest])
      execFileSync(command, args, { env, stdio: 'pipe' })
    } else if (instruction === 'COPY') copy(image, words, context, stages)
    else if (instruction === 'ENV')
      Object.assign(image.env, Object.fromEntries(words.map((word) => word.split(/=(.*)/))))
    else if (instruction === 'USER') image.user = rest
    else if (instruction === 'ENTRYPOINT') image.entrypoint = JSON.parse(rest)
    else if (instruction === 'CMD') image.command = JSON.parse(rest)
    else if (instruction !== 'EXPOSE' && instruction !== 'VOLUME') throw new Error(`cannot rehearse ${instruction}`)
  }
  // A layer must not be in use while others are mounted on top of it.
  run('umount', '--recursive', image.root)
  return image
}
