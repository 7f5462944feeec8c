name: Systems

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  # scripts/tools is a link to this file, and Windows does not check links out.
  TOOLS: redis-compat/tools.py
  PYTHONUTF8: "1"

jobs:
  package:
    name: Package ${{ matrix.system }}
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        system: [linux-x64, linux-arm64, darwin-x64, darwin-arm64, win32-x64]
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - if: matrix.system == 'win32-x64'
        run: sudo apt-get update && sudo apt-get install --yes gcc-mingw-w64-x86-64-win32
      - run: python3 "$TOOLS" package --system ${{ matrix.system }} --out packages
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}
          path: packages

  test:
    name: Test ${{ matrix.system }}
    needs: package
    runs-on: ${{ matrix.runner }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: linux-x64, runner: ubuntu-24.04 }
          - { system: linux-arm64, runner: ubuntu-24.04-arm }
          - { system: darwin-x64, runner: macos-15-intel }
          - { system: darwin-arm64, runner: macos-15 }
          - { system: win32-x64, runner: windows-2025 }
    steps:
      # The transcripts are compared byte for byte.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: actions/download-artifact@v4
        with:
          name: ${{ matrix.system }}
          path: packages
      - name: Install each package, and run tests with it
        run: python "$TOOLS" check-packages packages
      - name: Check the packaged binary's sockets, files and signals
        run: |
          python -m zipfile --extract packages/*.whl wheel
          binary=$(find wheel -type f \( -name redloop -o -name redloop.exe \))
          chmod +x "$binary"
          python "$TOOLS" systems --binary "$binary"
      - name: Build from source, and play the transcripts
        run: |
          rustup update stable
          cargo +stable test --locked --test transcripts

  release:
    name: Attach the packages to the tag
    if: startsWith(github.ref, 'refs/tags/')
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: systems
      - name: Gather the packages under one list of checksums
        run: |
          mkdir packages
          for system in systems/*; do cp "$system"/redloop* packages; done
          cd packages
          sha256sum redloop* > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" packages/* --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
