#!/usr/bin/env bash
# Runs a few of the evaluation's episodes, on the demo's voices. Their tracks must come out clean.
# Usage: scripts/check-evaluation.sh [THE UNECHO COMMAND]
# Needs Python as for python.sh.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
source "$root/scripts/python.sh"
python "$root/evaluation/episodes.py" --unecho "${1:-${CARGO_TARGET_DIR:-$root/target}/debug/unecho}" \
    --speech "$root/assets" --count 2 | grep -E '^\| Plain talk \| `episode` \| [0-9]+ \| 0 \| 100% '
