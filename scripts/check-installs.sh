#!/usr/bin/env bash
# Installs the command from the last commit and from the crate's package, and runs each. They are not optimised, which
# builds soonest.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
install=(cargo install --locked --debug --force --no-default-features --features cli
    --config=profile.dev.package.{unecho,rustfft,symphonia-core,fastrand}.opt-level=0)
cd "$root"
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

"${install[@]}" --root "$work/git" --git "file://$root" unecho
cargo package --locked --no-verify --allow-dirty
tar -xf "$CARGO_TARGET_DIR"/package/unecho-*.crate -C "$work" --strip-components 1
"${install[@]}" --root "$work/package" --path "$work"

for source in git package; do
    "$work/$source/bin/unecho" clean tests/fixtures/formats/{microphone,reference}.wav -o "$work/$source.wav"
done
cmp "$work/git.wav" "$work/package.wav"
