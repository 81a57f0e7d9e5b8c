#!/usr/bin/env bash
# Installs the last commit outside the checkout, from a tarball and from a git URL, and uses it as a user would.
# Usage: check-package.sh [tarball] [git] [no-compiler]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
MANIFEST='{ "type": "module", "allowScripts": { "hnswlib-node": true, "classic-level": true, "protobufjs": true } }'
version_of() { node -p "require('$root/package.json').devDependencies['$1']"; }

# From a clone, so that nothing which is built, ignored or uncommitted here can hide a gap.
git clone -q "$root" "$work/source"

source_tarball() {
  ln -s "$root/node_modules" "$work/source/node_modules"
  (cd "$work/source" && npm pack --silent --pack-destination "$work" >&2)
  rm "$work/source/node_modules"
  echo "$work"/semord-*.tgz
}

source_git() {
  echo "git+file://$work/source"
}

check() {
  echo "== Installing from $1"
  mkdir "$work/$1"
  cd "$work/$1"
  echo "$MANIFEST" >package.json
  package=$("source_$1")
  npm install --no-audit --no-fund --prefer-offline "$package" \
    "typescript@$(version_of typescript)" "@types/node@$(version_of @types/node)"
  npx --no-install semord demo
  cp "$root/scripts/package-consumer.ts" main.ts
  npx --no-install tsc --strict --exactOptionalPropertyTypes --noUncheckedIndexedAccess \
    --module nodenext --target es2022 --types node main.ts
  node main.js
}

# The client runs against a peer of this checkout. Its own peer must say what it lacks.
check_without_compiler() {
  echo "== Installing with no compiler"
  mkdir "$work/client"
  cd "$work/client"
  echo "$MANIFEST" >package.json
  CC=false CXX=false npm install --no-audit --no-fund --prefer-offline "$(source_tarball)"
  if npx --no-install semord start --data peer 2>refusal; then return 1; fi
  grep 'C++ compiler' refusal
  node "$root/scripts/setup.mjs"
  node --input-type=module - <<JS
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { connect } from 'semord'
import { createNode } from '$root/dist/index.js'
const node = await createNode({ data: 'peer' })
const client = await connect(node.addresses)
await (await client.scope('s', { dimensions: 1 })).upsert([{ id: 'a', vector: [1] }])
const count = ['--no-install', 'semord', 'count', '--scope', 's', '--json', '--peer', node.addresses[0]]
assert.equal(JSON.parse((await promisify(execFile)('npx', count)).stdout).count, 1)
await client.close()
await node.close()
JS
}

(($# > 0)) || set -- tarball git no-compiler
for way in "$@"; do
  if [[ $way == no-compiler ]]; then check_without_compiler; else check "$way"; fi
done
echo "The package works in these ways: $*"
