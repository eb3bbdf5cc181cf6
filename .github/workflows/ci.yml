# This workflow has not yet run on GitHub.
name: CI
on: [push, pull_request]
permissions:
  contents: read

jobs:
  debian:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        release: [bookworm, trixie]
    container:
      image: debian:${{ matrix.release }}
      # The install check mounts overlays, and the radios' tests make network namespaces.
      options: --privileged
    steps:
      # With no git, the checkout would be an archive, which the install check cannot clone.
      - run: apt-get update && apt-get install -y --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
