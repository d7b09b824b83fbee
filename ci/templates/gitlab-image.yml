# Copy to .gitlab-ci.yml in a firmware's repository. It tests each commit, and needs no hardware.
variables:
  ORBITEST_GIT: https://example.com/orbitest.git # where you get orbitest
  ORBITEST_REV: v0.1.0 # a tag or a commit, so that a new release cannot change a verdict unasked
  IMAGE: build/firmware.elf
  BOARD: board.toml

firmware:
  image: rust:1-bookworm
  parallel:
    matrix:
      - WIRING: [serial, i2c]
  cache:
    key: orbitest-$ORBITEST_REV
    paths: [.tools]
  script:
    - apt-get update && apt-get install -y --no-install-recommends gcc-avr avr-libc libsimavr-dev
    - test -x .tools/bin/orbitest || cargo install --locked --root .tools --git "$ORBITEST_GIT" --rev "$ORBITEST_REV" orbitest
    - make # your own command
    # --require fails the job if the board file leaves out one of these, so that its cases would be skipped.
    - .tools/bin/orbitest run --image "$IMAGE" --board "$BOARD" --wiring "$WIRING"
      --without-tag slow --require screen-pixels,keys --timeout 20min --reports reports
  artifacts:
    when: always
    paths: [reports]
    reports:
      junit: reports/**/junit.xml
