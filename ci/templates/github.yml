# Copy to .github/workflows/qualify.yml. Each Pi is a self-hosted runner with orbitest and /etc/orbitest/rack.toml.
name: Qualify firmware

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

# One model's firmware is qualified at a time.
env:
  MODEL: LK204-25
  FIRMWARE: "5.8" # the version that the flashed modules have to report
  REQUIRE: identity,keypad,power # the suites that have to run in full, and the fixtures that every slot has to have

jobs:
  rack:
    strategy:
      fail-fast: false
      matrix:
        pi: [pi-1, pi-2] # your runners' labels; to split the cases among them, see --shard in docs/run-control.md
    runs-on: [self-hosted, "${{ matrix.pi }}"]
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      # A module that stays dead is for the run to report.
      - name: Put back what a killed job left
        run: orbitest recover --rack /etc/orbitest/rack.toml --wait 30min
        continue-on-error: true
      - name: Flash the firmware
        run: ./flash-modules # your own command
      - name: Run the suites
        # With exec, a cancellation's signal reaches orbitest, which then puts the modules back.
        # --timeout ends the run, with its reports, before the job's own limit would kill it.
        # baselines/<pi>/ holds the result.json of each slot's last good run, named <slot>.json.
        # Leave out the --baseline line until there has been one.
        run: |
          exec orbitest run --rack /etc/orbitest/rack.toml --model "$MODEL" --allow nvm --without-tag slow \
            --expect-firmware "$FIRMWARE" --require "hardware,$REQUIRE" \
            $(printf -- '--baseline %s ' baselines/${{ matrix.pi }}/*.json) \
            --wait 30min --timeout 75min --reports "reports/${{ matrix.pi }}"
      - name: Summarise
        if: always()
        run: find reports -name summary.md -exec cat {} + >>"$GITHUB_STEP_SUMMARY"
      - name: Upload the reports, with junit.xml
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: reports-${{ matrix.pi }}
          path: reports

  gate:
    needs: rack
    if: always()
    runs-on: [self-hosted, pi-1] # any runner that has orbitest
    steps:
      - run: rm -rf gathered
      - uses: actions/download-artifact@v4
        with:
          pattern: reports-*
          merge-multiple: true
          path: gathered
      - run: orbitest report gathered --gate
      # A Pi that never ran leaves no result to fail on.
      - name: Every Pi has to have passed
        run: test "${{ needs.rack.result }}" = success
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: qualification
          path: gathered
