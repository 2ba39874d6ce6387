name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test-and-bundle:
    strategy:
      fail-fast: false
      matrix:
        include:
          # A binary loads only where glibc is as new as where it was built.
          - os: ubuntu-latest
            container: ubuntu:22.04
          - os: macos-latest
            targets: aarch64-apple-darwin, x86_64-apple-darwin
          - os: windows-latest
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    steps:
      - if: matrix.container
        run: apt-get update && apt-get install -y --no-install-recommends build-essential ca-certificates curl git
      - uses: actions/checkout@v6
      - uses: dtolnay/rust-toolchain@stable
        with:
          targets: ${{ matrix.targets }}
      - uses: Swatinem/rust-cache@v2
      - run: cargo test --locked
      - run: cargo test --locked --package xtask
      - run: cargo xtask dist
      - uses: actions/upload-artifact@v7
        with:
          name: unecho-${{ runner.os }}
          path: target/dist/unecho-*
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: test-and-bundle
    runs-on: ubuntu-latest
    permissions:
      contents: write
    env:
      GH_TOKEN: ${{ github.token }}
      GH_REPO: ${{ github.repository }}
    steps:
      - uses: actions/download-artifact@v8
        with:
          path: archives
          merge-multiple: true
      # A release that was drafted by hand, or by an earlier run, is added to.
      - run: gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
      - run: gh release upload "$GITHUB_REF_NAME" archives/* --clobber
