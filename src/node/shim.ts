// libp2p 3 uses Promise.withResolvers, which came with Node 22. Import this before any libp2p module.
if (!('withResolvers' in Promise)) {
  Object.defineProperty(Promise, 'withResolvers', {
    configurable: true,
    writable: true,
    value: function withResolvers(this: PromiseConstructor): object {
      let settlers = {}
      const promise = new this((resolve, reject) => {
        settlers = { resolve, reject }
      })
      return { promise, ...settlers }
    },
  })
}
