import type { Filter } from '../../../src/index.ts'

/** The payload keys that the application workload filters on. */
export const FILTERED_KEYS = ['user', 'day']

export const ofUser = (user: string): Filter => ({ must: [{ key: 'user', match: { value: user } }] })
export const fromDay = (day: string): Filter => ({ must: [{ key: 'day', range: { gte: day } }] })
