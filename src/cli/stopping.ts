/**
 * Resolves when the process is asked to stop. Further signals are ignored, because Ctrl-C reaches a cluster's
 * peers twice: from the terminal and from the cluster.
 */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => resolve())
    // A cluster holds a channel to each of its peers, which closes even if the cluster is killed outright.
    if (process.send === undefined) return
    if (process.connected) process.once('disconnect', resolve)
    else resolve()
  })
}
