# Builds the wheels and the programs of a release, tries each on its own platform, and attaches them to a draft.
# This workflow has never been run. Start it by hand, which publishes nothing, before relying on it.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-latest, target: aarch64-apple-darwin }
          - { runner: windows-latest, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"

      - name: Build and try the program
        run: |
          cargo build --release --locked --target-dir program
          program/release/eikohelm solve gallery:wedge --backend cpu --output "$RUNNER_TEMP/program"
          folder=eikohelm-$TARGET
          mkdir dist "$folder"
          cp README.md LICENSE-* "$folder"
          if [[ $RUNNER_OS == Windows ]]; then
            cp program/release/eikohelm.exe "$folder"
            7z a "dist/$folder.zip" "$folder"
          else
            cp program/release/eikohelm "$folder"
            tar -czf "dist/$folder.tar.gz" "$folder"
          fi

      # One wheel, for Python's stable ABI, serves 3.11 and every later version.
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --release --locked --out dist

      - name: Try the wheel
        run: |
          python -m pip install dist/*.whl
          cd "$RUNNER_TEMP"
          eikohelm solve gallery:wedge --backend cpu --output wheel
          python -c "import eikohelm; assert eikohelm.load('wheel').report['solves'][0]['converged']"

      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist

  source:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: source
          path: dist

  draft:
    if: startsWith(github.ref, 'refs/tags/')
    needs: [build, source]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --verify-tag --generate-notes --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
