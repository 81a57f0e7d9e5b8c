import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { availableParallelism, cpus, loadavg } from 'node:os'
import { join } from 'node:path'
import { ROOT } from './paths.ts'

/** What a result was measured on. A new result replaces the one with an equal setting. */
export type Setting = Record<string, string | number>

export interface Result<S, F> {
  setting: S
  figures: F
  run: { commit: string; node: string; cpu: string; cores: number; load: number }
}

const commit = (): string => {
  try {
    return execFileSync('git', ['rev-parse', '--short', 'HEAD'], { cwd: ROOT, encoding: 'utf8', stdio: 'pipe' }).trim()
  } catch {
    return 'unknown'
  }
}

const rounded = (_: string, value: unknown): unknown =>
  typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value

/** One kind of result: a JSON file with a line for each setting. */
export class Results<S extends Setting, F> {
  readonly name: string

  constructor(name: string) {
    this.name = name
  }

  read(folder: string): Array<Result<S, F>> {
    const file = join(folder, `${this.name}.json`)
    return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : []
  }

  /** Also prints it. Each result is written as soon as it is known, so that a run cut short keeps what it had. */
  save(folder: string, setting: S, figures: F, line: string = this.lineOf(setting, figures)): void {
    const machine = { node: process.version, cpu: cpus()[0]?.model ?? 'unknown', cores: availableParallelism() }
    const result = { setting, figures, run: { commit: commit(), ...machine, load: loadavg()[0] } }
    const all = this.read(folder)
    const at = all.findIndex((each) => JSON.stringify(each.setting) === JSON.stringify(setting))
    all[at < 0 ? all.length : at] = result
    mkdirSync(folder, { recursive: true })
    const lines = all.map((each) => JSON.stringify(each, rounded))
    writeFileSync(join(folder, `${this.name}.json`), `[\n${lines.join(',\n')}\n]\n`)
    console.log(line)
  }

  lineOf(setting: S, figures: F): string {
    return `${this.name} ${Object.values(setting).join(' ')}: ${JSON.stringify(figures, rounded)}`
  }
}

/** Says on standard error how far a run has come. */
export function progress(text: string): void {
  const { user, system } = process.cpuUsage()
  console.error(`[${process.uptime().toFixed(0)} s, ${((user + system) / 1e6).toFixed(0)} CPU s] ${text}`)
}
