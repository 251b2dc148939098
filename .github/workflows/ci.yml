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
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    # .ci/run installs Debian's packages. The tests keep Slurm on loopback by giving it namespaces of its
    # own, which takes root, the right to make them and to configure their network, and the right to mount.
    container:
      image: debian:bookworm
      options: >-
        --init --shm-size 2g
        --cap-add SYS_ADMIN --cap-add NET_ADMIN
        --security-opt apparmor=unconfined --security-opt systempaths=unconfined
    steps:
      - name: Install what the checkout needs
        run: apt-get update -qq && apt-get install -qq --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Run every check
        run: .ci/run
