#!/usr/bin/env bash
# From Debian: type-checks the macOS build, and runs the Windows build under Wine.
# Needs Debian's rustc-web, rust-web-src, gcc-mingw-w64-x86-64 and wine. The first two bring a
# compiler with its library's source, from which the other systems' standard libraries are built.
set -euo pipefail
cd "$(dirname "$0")/.."
export RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$PWD/target/other-systems
windows=x86_64-pc-windows-gnu

cargo check --locked -Zbuild-std --target aarch64-apple-darwin --target x86_64-apple-darwin

export WINEPREFIX=$CARGO_TARGET_DIR/wine WINEDEBUG=-all WINEPATH=$CARGO_TARGET_DIR/shim
export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine
# Rust's standard library imports ProcessPrng, which Windows has and Wine 8 lacks.
mkdir -p "$WINEPATH"
x86_64-w64-mingw32-gcc -shared -o "$WINEPATH/bcryptprimitives.dll" -x c - -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
C
# These load the DLL as a CLAP plugin, and one compares it with what unecho.exe makes of a file.
cargo test --locked -Zbuild-std --target $windows --test plugin -- clap::
cargo test --locked -Zbuild-std --target $windows --test cli -- failures:: formats:: recorders:: timing::
wine "$CARGO_TARGET_DIR/$windows/debug/unecho.exe" demo -o target/other-systems/demo
