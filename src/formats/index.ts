export { describeSource } from './describe.ts'
export { checkRecords, openRecords } from './source.ts'
export { type Description, FORMATS, type Format, type ReadOptions, type RecordSource, type Row } from './types.ts'
