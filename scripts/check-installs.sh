#!/usr/bin/env bash
# Installs the command from the last commit and from the crate's package, and runs each. The first has the feature
# `training`, so that check-training.sh can use it. The second is not optimised, which builds soonest.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
install=(cargo install --locked --debug --force --no-default-features)
cd "$root"

"${install[@]}" --features training --root "$CARGO_TARGET_DIR/from-git" --git "file://$root" unecho

work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cargo package --locked --no-verify --allow-dirty
tar -xf "$CARGO_TARGET_DIR"/package/unecho-*.crate -C "$work" --strip-components 1
"${install[@]}" --features cli --root "$work" --path "$work" --config profile.dev.package.unecho.opt-level=0

"$CARGO_TARGET_DIR/from-git/bin/unecho" demo -o "$work/demo"
diff <("$work/bin/unecho" --version) <("$CARGO_TARGET_DIR/from-git/bin/unecho" --version)
