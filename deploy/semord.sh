#!/bin/sh
# The image's `semord` command. A variable that the container sets wins over memory.env.
while IFS== read -r name value; do
  case $name in '' | '#'*) continue ;; esac
  value=${value#\"}
  value=${value%\"}
  printenv "$name" >/dev/null || export "$name=$value"
done </app/deploy/memory.env
exec node /app/dist/cli/main.js "$@"
