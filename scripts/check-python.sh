#!/usr/bin/env bash
# Checks the layout, the style and the types of all the project's Python.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
source "$root/scripts/python.sh"
cd "$root"
ruff format --no-cache --check
ruff check --no-cache
git ls-files -z '*.py' | xargs -0 mypy --strict --ignore-missing-imports --cache-dir "$environment/mypy"
