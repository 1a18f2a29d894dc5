name: checks
on: [push, pull_request]
permissions:
  contents: read

jobs:
  make:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, container: "rust:1-bookworm", targets: test }
          - { os: ubuntu-latest, container: "rust:1-bookworm", targets: check-install check-arm }
          - { os: macos-latest, targets: test dist }
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # Some tests build earlier releases.
      - run: git config --global --add safe.directory '*'
      - run: rustup update stable && rustup default stable && rustup component add clippy rustfmt
      - run: make ${{ matrix.targets }}
