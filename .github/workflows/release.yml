# Builds the command and the Python wheel for each system, tries each on a bundled model, and keeps them as artifacts.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    strategy:
      fail-fast: false
      matrix:
        include:
          # The oldest images on offer, so that the binaries run on systems with an older C library.
          - { runner: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-15-intel, target: x86_64-apple-darwin }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: windows-2022, target: x86_64-pc-windows-msvc, suffix: .exe }
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install Rust
        run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95

      - name: Build the command
        env:
          JAMSC: target/release/jamsc${{ matrix.suffix }}
          ARCHIVE: jamsc-${{ matrix.target }}
        run: |
          cargo build --release --locked
          "$JAMSC" models/galaxies.jams --seed 1 --strict
          mkdir -p dist "$ARCHIVE"
          cp "$JAMSC" README.md LICENSE-APACHE LICENSE-MIT "$ARCHIVE"
          tar -czf "dist/$ARCHIVE.tar.gz" "$ARCHIVE"

      # On Linux this builds in a manylinux container, whose tag PyPI accepts.
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2014"
          rust-toolchain: "1.95"
          args: --release --locked --manifest-path python/Cargo.toml --target-dir target/wheel --out dist
      - name: Try the wheel
        run: |
          python -m pip install dist/*.whl
          python -c "import jamsc; jamsc.sample('models/galaxies.jams', seed=1, strict=True)"

      - uses: actions/upload-artifact@v4
        with:
          name: jamsc-${{ matrix.target }}
          path: dist
          if-no-files-found: error
