name: Pull request

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Test and lint
        run: .ci/run
      - name: Upload the findings
        if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: findings-${{ matrix.python }}
          path: .unsettle/traces
          include-hidden-files: true
          if-no-files-found: ignore
