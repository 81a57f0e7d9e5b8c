// numpy's .npz: a zip archive with a .npy file for each array.
import { quote } from '../core/text.ts'
import { MAX_ARRAYS, type NamedArray, readArrays } from './arrays.ts'
import { refuseFile } from './faults.ts'
import type { Input } from './input.ts'
import { npyHeader } from './npy.ts'
import type { Entry, Reading } from './reading.ts'
import { listMembers, unpack } from './zip.ts'

export async function* readNpz(reading: Reading): AsyncGenerator<Entry> {
  const file = await reading.input.seekable()
  const members = await listMembers(file)
  if (members.length > MAX_ARRAYS) refuseFile(`it has over ${MAX_ARRAYS} arrays; save the vectors as one matrix`)
  const arrays: NamedArray[] = []
  for (const member of members) {
    if (!member.name.endsWith('.npy')) refuseFile(`${quote(member.name)} in it is no .npy file; unzip it`)
    const name = member.name.slice(0, -'.npy'.length)
    if (arrays.some((array) => array.name === name)) refuseFile(`two of its arrays are named ${quote(name)}`)
    const open = (): Input => reading.input.part(unpack(file, member))
    const input = open()
    arrays.push({ ...(await npyHeader(input)), name, open })
    await input.close()
  }
  yield* readArrays(reading, arrays)
}
