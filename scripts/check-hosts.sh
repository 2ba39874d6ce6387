#!/usr/bin/env bash
# Checks the bundled plugins in other people's hosts: the VST3 in DawDreamer and the LV2 in lv2file.
# Usage: scripts/check-hosts.sh [FOLDER WITH THE BUNDLES]
# Needs Python 3 with venv, and Debian's lv2file, lv2-dev and sordi.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
bundles=$(cd "${1:-$target/bundled}" && pwd)

lv2_validate "$bundles"/Unecho.lv2/*.ttl
# A thread that ends after the library was unloaded would crash the host.
readelf --dynamic "$bundles/Unecho.clap" | grep NODELETE

source "$root/scripts/python.sh"
python "$root/scripts/check_hosts.py" "$bundles"
