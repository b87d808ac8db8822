# Nightly runs on self-hosted bench runners. README.md says how to set them up.
# GitLab keeps schedules outside this file: add one under Build > Pipeline schedules.

# FILL IN: one line for each station. It names stations/STATION.toml, and the tag of its runner.
# If the device does not report its serial number, add it: SERIAL: "SN-7".
# Delete the job `linux` or `windows` if you have no such bench.
linux:
  extends: .linux
  parallel:
    matrix:
      - { STATION: bench-1, BENCH_RUNNER: bench-1-pc }

windows:
  extends: .windows
  parallel:
    matrix:
      - { STATION: bench-2, BENCH_RUNNER: bench-2-pc }

workflow:
  # Never add merge requests: that would let unreviewed code drive a bench.
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
    - if: $CI_PIPELINE_SOURCE == "web"

variables:
  ON_DRIFT:
    description: What a drift does to the job "report"
    value: yellow
    options: [green, yellow, red]
  FIRMWARE_FILE:
    description: The build to flash, in firmware-build/ or on the bench PC
    value: ""
  FIRMWARE:
    description: Its version, as the device reports it
    value: ""
  # Keep .venv, which is made again only when its pins change.
  GIT_CLEAN_FLAGS: -ffdx -e /.venv

# A job of your own in the stage `build` can supply the firmware, as an artifact in firmware-build/.
stages: [build, bench, report]

.bench:
  stage: bench
  tags: [$BENCH_RUNNER]
  resource_group: hil-bench-$STATION
  interruptible: false
  # Allows a 13-hour run and the wait for its bench. The default would end it after an hour.
  timeout: 14h
  variables:
    RUN: runs/$CI_JOB_ID-$STATION
    # A new seed each night, so that each night explores something new.
    SEED: $CI_PIPELINE_IID
    # The job's own limit skips after_script and the upload, so the script must reach its limit first.
    RUNNER_SCRIPT_TIMEOUT: 13h30m
    RUNNER_AFTER_SCRIPT_TIMEOUT: 10m
    # A bench that is not safe makes the job red.
    AFTER_SCRIPT_IGNORE_ERRORS: "false"
    PYTHONUTF8: "1"
    PYTHONUNBUFFERED: "1"
  before_script:
    - python ci/nightly.py install
  artifacts:
    when: always
    expire_in: 90 days
    paths: [runs/]
    reports:
      junit: runs/*/junit.xml

.linux:
  extends: .bench
  script:
    # With exec, no shell of this script dies of a cancel while hil is still making the bench safe.
    - exec python ci/nightly.py start .venv/bin/hil run --station "$STATION" --out "$RUN" --seed "$SEED" --unattended --wait "30 min" --no-report
  after_script:
    - .venv/bin/hil safe --station "$STATION"
    - .venv/bin/hil report "$RUN" --pdf
    - python ci/nightly.py summary

.windows:
  extends: .bench
  script:
    - python ci/nightly.py start .venv/Scripts/hil run --station "$env:STATION" --out "$env:RUN" --seed "$env:SEED" --unattended --wait "30 min" --no-report
  # A cancel may kill the run and its guardian at once. Then only this turns the bench off.
  after_script:
    - .venv/Scripts/hil safe --station "$env:STATION"
    - .venv/Scripts/hil report "$env:RUN" --pdf
    - python ci/nightly.py summary

report:
  stage: report
  when: always
  # Give this tag to one Linux runner. Its disk holds the history.
  tags: [hil-reports]
  resource_group: hil-report
  interruptible: false
  timeout: 30m
  variables:
    ARCHIVE: hil-archive/$CI_PROJECT_PATH # under the runner's home folder
    KEEP_SAMPLES: 30d # how long it keeps the samples of passed tests: an age, or forever
    AFTER_SCRIPT_IGNORE_ERRORS: "false"
  before_script:
    - python ci/nightly.py install
  script:
    - python ci/nightly.py archive
    - mkdir -p report
    - .venv/bin/hil report runs --out report/report.html --history "$HOME/$ARCHIVE/history.jsonl" --trend "$HOME/$ARCHIVE/runs"
    - python ci/nightly.py prune
    - python ci/nightly.py drift
  # The charts are also made if the report could not be.
  after_script:
    - test -f report/trends.html || .venv/bin/hil trend "$HOME/$ARCHIVE/runs" --out report/trends.html
  allow_failure:
    exit_codes: [77] # a drift, if ON_DRIFT is yellow
  artifacts:
    when: always
    expire_in: 90 days
    paths: [report/]
