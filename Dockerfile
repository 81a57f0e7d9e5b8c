# The full image has the compiler that hnswlib needs; the final one does not.
FROM node:22-bookworm AS build
WORKDIR /app
COPY package.json package-lock.json ./
# The package's own install script builds the sources, which are copied later so that this layer stays cached.
# hnswlib is optional, so npm would pass over its failure.
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund && npm rebuild hnswlib-node && node -r hnswlib-node -e 0
COPY tsconfig.json LICENSE ./
COPY scripts/generate.mjs scripts/
COPY assets assets
COPY deploy/memory.env deploy/semord.sh deploy/
COPY protocols protocols
COPY src src
# COPY keeps the checkout's modes, and a strict umask there would shut the peer's user out.
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
  && rm -r src scripts tsconfig.json \
  && chmod -R a+rX . && chmod a+x deploy/semord.sh

FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /app .
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 7373 --user-group --no-create-home semord \
  && install -d -o semord -g semord -m 700 /data /secrets \
  && ln -sf /app/deploy/semord.sh /usr/local/bin/semord
ENV NODE_ENV=production SEMORD_DATA=/data
USER semord
VOLUME /data
EXPOSE 7373
ENTRYPOINT ["semord"]
CMD ["start"]
