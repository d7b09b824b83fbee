# Copy to .gitlab-ci.yml. Each Pi is a shell runner with orbitest and /etc/orbitest/rack.toml.
stages: [qualify, gate]

# One model's firmware is qualified at a time.
variables:
  MODEL: LK204-25
  FIRMWARE: "5.8" # the version that the flashed modules have to report
  REQUIRE: identity,keypad,power # the suites that have to run in full, and the fixtures that every slot has to have

rack:
  stage: qualify
  parallel:
    matrix:
      - PI: [pi-1, pi-2] # your runners' tags; to split the cases among them, see --shard in docs/run-control.md
  tags: [$PI]
  resource_group: $PI
  timeout: 2h
  script:
    # This puts back what a killed job left. A module that stays dead is for the run to report.
    - orbitest recover --rack /etc/orbitest/rack.toml --wait 30min || true
    - ./flash-modules # your own command
    # --timeout ends the run, with its reports, before the job's own limit would kill it.
    # baselines/<pi>/ holds the result.json of each slot's last good run, named <slot>.json.
    # Leave out the --baseline line until there has been one.
    - |
      orbitest run --rack /etc/orbitest/rack.toml --model "$MODEL" --allow nvm --without-tag slow \
        --expect-firmware "$FIRMWARE" --require "hardware,$REQUIRE" \
        $(printf -- '--baseline %s ' baselines/"$PI"/*.json) \
        --wait 30min --timeout 75min --reports "reports/$PI"
  artifacts:
    when: always
    paths: [reports]
    reports:
      junit: reports/**/junit.xml

# A job above that fails also fails the pipeline, so a Pi that left no result cannot slip through.
gate:
  stage: gate
  when: always
  tags: [pi-1] # any runner that has orbitest
  script:
    - orbitest report reports --gate
  artifacts:
    when: always
    paths: [reports]
