# Copy to .github/workflows/firmware.yml in a firmware's repository. It tests each commit, and needs no hardware.
name: Test the firmware

on: [push, pull_request]

permissions:
  contents: read

env:
  ORBITEST_GIT: https://example.com/orbitest.git # where you get orbitest
  ORBITEST_REV: v0.1.0 # a tag or a commit, so that a new release cannot change a verdict unasked
  IMAGE: build/firmware.elf
  BOARD: board.toml

jobs:
  image:
    strategy:
      fail-fast: false
      matrix:
        wiring: [serial, i2c]
    runs-on: ubuntu-latest
    container: rust:1-bookworm
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - name: Install the AVR tools and simavr
        run: apt-get update && apt-get install -y --no-install-recommends gcc-avr avr-libc libsimavr-dev
      - uses: actions/cache@v4
        id: cache
        with:
          path: /usr/local/cargo/bin/orbitest
          key: orbitest-${{ env.ORBITEST_REV }}
      - name: Install orbitest
        if: steps.cache.outputs.cache-hit != 'true'
        run: cargo install --locked --git "$ORBITEST_GIT" --rev "$ORBITEST_REV" orbitest
      - name: Build the firmware
        run: make # your own command
      # --require fails the job if the board file leaves out one of these, so that its cases would be skipped.
      - name: Run the suites
        run: |
          orbitest run --image "$IMAGE" --board "$BOARD" --wiring ${{ matrix.wiring }} \
            --without-tag slow --require screen-pixels,keys --timeout 20min --reports reports
      - name: Summarise
        if: always()
        run: find reports -name summary.md -exec cat {} + >>"$GITHUB_STEP_SUMMARY"
      - name: Upload the reports, with junit.xml
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: reports-${{ matrix.wiring }}
          path: reports
