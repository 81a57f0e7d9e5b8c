import type { Command } from 'commander'
import { quote } from '../../core/text.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { printResult } from '../output.ts'
import { withProgress } from '../progress.ts'

export function retrain(program: Command): void {
  scopeCommand(program, 'retrain', "train a scope's placement anew, now").action(async (flags: ScopeFlags) => {
    const result = await withScope(flags, (scope) => withProgress('Training', () => scope.retrain()))
    const line = `Scope ${quote(flags.scope)} is at epoch ${result.epoch}. Its records move in the background.`
    await printResult(flags, result, line)
  })
}
