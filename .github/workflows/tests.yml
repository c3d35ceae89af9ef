name: Tests

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "0 5 * * 1" # the newest libraries can break a main that has not changed

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  # The commands of `make lint`, `make test` and `make test-slow`, since Windows has no make.
  test:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, ${{ matrix.libraries }} libraries
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11"]
        libraries: [pinned]
        include:
          - { os: ubuntu-latest, python: "3.12", libraries: pinned }
          - { os: ubuntu-latest, python: "3.13", libraries: pinned }
          - { os: ubuntu-latest, python: "3.14", libraries: pinned }
          - { os: ubuntu-latest, python: "3.14", libraries: newest }
    defaults:
      run:
        shell: bash # PowerShell would go on after a command that fails
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Install
        env:
          CONSTRAINTS: ${{ matrix.libraries == 'pinned' && '--constraint=constraints.txt' || '--upgrade' }}
        run: python -m pip install "$CONSTRAINTS" --editable ".[dev]"
      - name: Lint
        if: matrix.python == '3.11'
        env:
          PYTHONUTF8: "1" # only here: the tests must pass in each system's own encoding
        run: |
          ruff check .
          ruff format --check .
          mypy
          lint-imports
      - name: Quick tests
        run: pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not slow"
      - name: Slow tests
        run: pytest -q -n auto --maxprocesses 4 --dist worksteal -m slow

  docs:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make docs
        env:
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
      - name: Tests of learning, which the other job skips
        run: .venv/bin/pytest -q tests/learning
      - uses: actions/upload-artifact@v4
        with:
          name: site
          path: build/site
