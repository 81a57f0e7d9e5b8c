// npm run fuzz -- [--frames 1000000] [--seed 1]. Each round of 25,000 frames and 1,000 epochs has its own seed.
import { parseArgs } from 'node:util'
import { fuzzRound } from './round.ts'

const ROUND_FRAMES = 25_000
const ROUND_EPOCHS = 1000

const options = { frames: { type: 'string', default: '1000000' }, seed: { type: 'string', default: '1' } } as const
const { values } = parseArgs({ options })
const rounds = Math.ceil(Number(values.frames) / ROUND_FRAMES)
const answers = new Map<string, number>()
const kinds = new Set<string>()

for (let seed = Number(values.seed); seed < Number(values.seed) + rounds; seed++) {
  const outcome = await fuzzRound(seed, ROUND_FRAMES, ROUND_EPOCHS)
  for (const [code, count] of outcome.answers) answers.set(code, (answers.get(code) ?? 0) + count)
  for (const fault of outcome.faults) {
    // One report for each place in the source.
    const kind = /\/src\/\S+?:\d+/.exec(fault)?.[0] ?? fault.replace(/\d+/g, '')
    if (!kinds.has(kind)) console.log(`seed ${seed}: ${fault}\n`)
    kinds.add(kind)
  }
}

console.table(Object.fromEntries([...answers].sort(([, a], [, b]) => b - a)))
const peakMb = Math.round(process.resourceUsage().maxRSS / 1024)
console.log(
  `${rounds * ROUND_FRAMES} frames, ${rounds * ROUND_EPOCHS} epochs, ${kinds.size} kinds of fault, ${peakMb} MB`,
)
process.exitCode = kinds.size === 0 ? 0 : 1
