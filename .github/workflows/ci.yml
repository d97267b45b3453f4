name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  list:
    runs-on: ubuntu-latest
    outputs:
      tiers: ${{ steps.list.outputs.tiers }}
    steps:
      - uses: actions/checkout@v4
      - id: list
        shell: bash
        run: .ci/run list | jq --raw-input --null-input --raw-output '"tiers=\([inputs])"' >>"$GITHUB_OUTPUT"

  tier:
    name: ${{ matrix.tier }} (Rust ${{ matrix.rust }})
    needs: list
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        tier: ${{ fromJSON(needs.list.outputs.tiers) }}
        # The limits on flash, stack and instructions hold for one compiler. The image pins Rust, and its Debian
        # pins clang, gcc, QEMU and Coq. When you change this version, measure the figures in docs/ again.
        rust: ["1.95.0"]
        include:
          # Users have the newest Rust. This tier checks no size limit.
          - tier: tests
            rust: "1"
    container: rust:${{ matrix.rust }}-bookworm
    env:
      # A checkout has new times, so only dependencies are used again, and the rest would just fill the cache.
      CARGO_INCREMENTAL: "0"
    steps:
      - uses: actions/checkout@v4
        with:
          # tests/release/run builds each release from history.
          fetch-depth: 0
      - name: Let git read a checkout that another user owns
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - id: rust
        run: echo "version=$RUST_VERSION" >>"$GITHUB_OUTPUT"
      - uses: actions/cache@v4
        with:
          path: |
            /usr/local/cargo/registry
            target
          key: ${{ matrix.tier }}-${{ steps.rust.outputs.version }}-${{ hashFiles('**/Cargo.lock') }}
      - if: matrix.tier == 'interfaces'
        uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: .ci/run ${{ matrix.tier }}

  dependencies:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: EmbarkStudios/cargo-deny-action@v2
