#!/usr/bin/env bash
# From Debian on x86-64: builds for 64-bit ARM, and runs the NEON kernels under QEMU, which is slow.
# Usage: scripts/check-arm.sh [ARGUMENTS FOR THE ENGINE'S TESTS]
# Needs Debian's rustc-web, rust-web-src, gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user,
# and this machine's own build in target/release.
set -euo pipefail
cd "$(dirname "$0")/.."
export RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$PWD/target/other-systems
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64 QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
arm=aarch64-unknown-linux-gnu
options=(--locked --release -Zbuild-std --target "$arm")
demo=$CARGO_TARGET_DIR/demo

cargo test "${options[@]}" --lib --test engine --no-run
paste <(target/release/unecho demo -o "$demo-x86" | grep -oE -- '[0-9]+\.[0-9] dB') \
    <(qemu-aarch64 "$CARGO_TARGET_DIR/$arm/release/unecho" demo -o "$demo-arm" | grep -oE -- '[0-9]+\.[0-9] dB') |
    awk '{ print; if (NF != 4 || ($1 - $3) ^ 2 > 0.5 ^ 2) is_off = 1 } END { exit is_off || NR == 0 }'
cargo test "${options[@]}" --lib -- dsp:: engine:: paper::
cargo test "${options[@]}" --test engine -- "$@"
