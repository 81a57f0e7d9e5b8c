import type { Command } from 'commander'
import { MAX_REPLICAS } from '../../core/limits.ts'
import { DEFAULT_INDEX } from '../../core/vectors.ts'
import type { DemoFlags } from '../demo/demo.ts'
import { addFileOptions, indexOption, integer, jsonOption, metricOption, tenantOption } from '../options.ts'

const MAX_PEERS = 32

export function demo(program: Command): void {
  const command = program
    .command('demo [file]')
    .description('start a small swarm, load a sample or your file, query it and exit')
    .option('--peers <n>', 'how many peers', integer(1, MAX_PEERS), 8)
    .option('--replicas <n>', 'copies of each record', integer(1, MAX_REPLICAS), 1)
    .addOption(metricOption('how distance is measured').default('l2'))
    .addOption(indexOption('how each peer searches its records').default(DEFAULT_INDEX))
    .addOption(tenantOption())
    .option('--payloads <file>', "a file whose n-th row gives the n-th vector's id and payload")
    .addOption(jsonOption())
  addFileOptions(command).action(async (file: string | undefined, flags: DemoFlags) => {
    const { runDemo } = await import('../demo/demo.ts')
    await runDemo(file, flags)
  })
}
