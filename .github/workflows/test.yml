name: test
on: [push, pull_request]
permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: ./.github/tools
      - uses: actions/cache@v4
        with:
          path: ~/.cache/aep-spark
          key: test-${{ hashFiles('Cargo.lock', 'scripts/requirements/*') }}
      - run: .ci/run
      - if: github.ref == 'refs/heads/main'
        run: CARGO_TARGET_DIR=~/.cache/aep-spark/target make test-all
