import type { Command } from 'commander'
import { InvalidInputError } from '../core/errors.ts'
import { quote } from '../core/text.ts'

const ON = /^(1|true|yes|on)$/i
const OFF = /^(0|false|no|off)$/i

/** Lets a variable stand in for each of the command's options: SEMORD_SWARM_KEY for --swarm-key. */
export function readEnvironment(command: Command): Command {
  for (const option of command.options) option.env(`SEMORD_${option.name().toUpperCase().replaceAll('-', '_')}`)
  // Commander turns a switch on if its variable exists at all, so SEMORD_OPEN=false would let everyone in.
  return command.hook('preAction', () => {
    for (const option of command.options) {
      const name = option.attributeName()
      if (!option.isBoolean() || command.getOptionValueSource(name) !== 'env') continue
      const text = process.env[option.envVar ?? ''] ?? ''
      if (!ON.test(text) && !OFF.test(text))
        throw new InvalidInputError(`${option.envVar} must be true or false, not ${quote(text)}`)
      command.setOptionValueWithSource(name, ON.test(text), 'env')
    }
  })
}

/** For a repeatable option. One value, such as a variable's, may hold several with commas or spaces between them. */
export function addresses(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/[\s,]+/).filter((address) => address !== '')]
}
