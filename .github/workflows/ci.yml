name: CI
on: [push, pull_request]
permissions:
  contents: read
env:
  PAPERLIB_CACHE: ${{ github.workspace }}/build/markets
  PAPERLIB_REQUIRE_DATA: "1" # the tests download the markets, and fail if they cannot
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest] # the last two have never been run
    runs-on: ${{ matrix.os }}
    continue-on-error: ${{ matrix.os != 'ubuntu-latest' }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/cache@v5
        with:
          path: build/markets
          key: or-library-${{ hashFiles('paperlib/datasets/*.py') }}
      - if: runner.os != 'Windows'
        run: make lint test test-rest
      - if: runner.os == 'Windows'
        run: python .ci/install.py test lab site
      - if: runner.os == 'Windows'
        run: python -m pytest --nbval --nbval-current-env notebooks tests paperlib docs
  lowest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/cache@v5
        with:
          path: build/markets
          key: or-library-${{ hashFiles('paperlib/datasets/*.py') }}
      - run: make lowest
