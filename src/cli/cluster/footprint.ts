// Settings that a process can only be given at its start. The Dockerfile has the same.

/** V8 would keep 48 MB for short-lived objects. */
export const NODE_FLAGS: string[] = ['--max-semi-space-size=4']

/** glibc would keep freed frames and training samples for reuse, and a pool of its own for each thread. */
export const ALLOCATOR_SETTINGS: Record<string, string> = { MALLOC_MMAP_THRESHOLD_: '1048576', MALLOC_ARENA_MAX: '2' }
