# The full image has the compiler that hnswlib needs; the final one does not.
FROM node:22-bookworm AS build
WORKDIR /app
COPY package.json package-lock.json ./
# The package's own install script builds the sources, which are copied later so that this layer stays cached.
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund && npm rebuild hnswlib-node
COPY tsconfig.json ./
COPY scripts/generate.mjs scripts/
COPY protocols protocols
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:22-bookworm-slim
WORKDIR /app
COPY package.json LICENSE ./
COPY assets assets
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 7373 --user-group --no-create-home semord \
  && install -d -o semord -g semord -m 700 /data /secrets \
  && chmod +x dist/cli/main.js \
  && ln -sf /app/dist/cli/main.js /usr/local/bin/semord
ENV NODE_ENV=production SEMORD_DATA=/data
# These keep a peer's memory down: see docs/deployment.md.
ENV NODE_OPTIONS=--max-semi-space-size=4 MALLOC_MMAP_THRESHOLD_=1048576 MALLOC_ARENA_MAX=2
USER semord
VOLUME /data
EXPOSE 7373
ENTRYPOINT ["semord"]
CMD ["start"]
