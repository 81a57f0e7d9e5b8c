import { Command, type Option } from 'commander'
import { InvalidInputError } from '../core/errors.ts'
import { quote } from '../core/text.ts'

const ON = /^(1|true|yes|on)$/i
const OFF = /^(0|false|no|off)$/i

/** A command for each of whose options a variable can stand in: SEMORD_SWARM_KEY for --swarm-key. */
export class EnvironmentCommand extends Command {
  override addOption(option: Option): this {
    const variable = `SEMORD_${option.name().toUpperCase().replaceAll('-', '_')}`
    super.addOption(option.env(variable))
    if (!option.isBoolean()) return this
    // Commander turns a switch on if its variable exists at all, so SEMORD_OPEN=false would let everyone in.
    return this.on(`optionEnv:${option.name()}`, () => {
      const text = process.env[variable] ?? ''
      if (!ON.test(text) && !OFF.test(text))
        throw new InvalidInputError(`${variable} must be true or false, not ${quote(text)}`)
      this.setOptionValueWithSource(option.attributeName(), ON.test(text), 'env')
    })
  }
}

/** For a repeatable option. One value, such as a variable's, may hold several with commas or spaces between them. */
export function addresses(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/[\s,]+/).filter((address) => address !== '')]
}
