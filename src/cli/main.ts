#!/usr/bin/env node
import { CommanderError } from 'commander'
import { describeFailure } from './failure.ts'
import { note } from './output.ts'
import { createProgram } from './program.ts'

function fail(error: unknown): number {
  // Commander has said its piece already.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
  const { line, exitCode } = describeFailure(error)
  note(`semord: ${line}`)
  if (process.env.SEMORD_DEBUG) console.error(error)
  return exitCode
}

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : fail(error)))
// A peer must outlive whatever reads its log.
process.stderr.on('error', () => {})

// Deployment files often define a variable that they have no value for.
for (const [name, value] of Object.entries(process.env))
  if (name.startsWith('SEMORD_') && value === '') delete process.env[name]

const exitCode = await createProgram()
  .parseAsync()
  .then(() => 0, fail)
// Input that is still open, such as a pipe after a bad row, would keep the process alive.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((flushed) => stream.write('', flushed))))
process.exit(exitCode)
