#!/usr/bin/env bash
# Checks the reading of every codec and container against ffmpeg's.
# Usage: scripts/check-formats.sh [THE UNECHO COMMAND]
# Needs ffmpeg, and Python as for python.sh.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
source "$root/scripts/python.sh"
python "$root/scripts/check_formats.py" "${1:-${CARGO_TARGET_DIR:-$root/target}/debug/unecho}"
