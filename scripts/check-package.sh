#!/usr/bin/env bash
# Installs the last commit outside the checkout, from a tarball and from a git URL, and uses it as a user would.
# Usage: check-package.sh [tarball] [git]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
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
  echo '{ "type": "module", "allowScripts": { "hnswlib-node": true, "classic-level": true, "protobufjs": true } }' >package.json
  package=$("source_$1")
  npm install --no-audit --no-fund --prefer-offline "$package" \
    "typescript@$(version_of typescript)" "@types/node@$(version_of @types/node)"
  npx --no-install semord demo
  cp "$root/scripts/package-consumer.ts" main.ts
  npx --no-install tsc --strict --exactOptionalPropertyTypes --noUncheckedIndexedAccess \
    --module nodenext --target es2022 --types node main.ts
  node main.js
}

(($# > 0)) || set -- tarball git
for way in "$@"; do check "$way"; done
echo "The package works when installed from: $*"
