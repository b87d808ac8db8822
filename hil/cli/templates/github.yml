# Nightly runs on self-hosted bench runners. README.md says how to set them up.
# Never add a pull_request trigger: it would let unreviewed code drive a bench.
name: Nightly

on:
  schedule:
    - cron: "17 19 * * *" # UTC
  workflow_dispatch:
    # A scheduled run has no inputs. It takes the repository's variables of the same names.
    inputs:
      FIRMWARE_RUN:
        description: The id of a workflow run whose artifact "firmware" holds the build
      FIRMWARE_FILE:
        description: The build to flash, in that artifact or on the bench PC
      FIRMWARE:
        description: Its version, as the device reports it

env:
  # What a drift does to the job "report": green, yellow (a warning) or red.
  ON_DRIFT: yellow
  # How long the archive keeps the samples of passed tests: an age, or forever.
  KEEP_SAMPLES: 30d

permissions:
  contents: read
  actions: read # to download a firmware build

jobs:
  bench:
    name: ${{ matrix.station }}
    strategy:
      fail-fast: false
      matrix:
        # FILL IN: one line for each station. It names stations/STATION.toml, and the label of its runner.
        # If the device does not report its serial number, add it: serial: "SN-7".
        include:
          - { station: bench-1, runner: bench-1-pc }
          - { station: bench-2, runner: bench-2-pc }
    runs-on: [self-hosted, "${{ matrix.runner }}"]
    concurrency:
      group: hil-bench-${{ matrix.station }}
      cancel-in-progress: false
    # Allows a 13-hour run and the wait for its bench. The default would end it after 6 hours.
    timeout-minutes: 840
    env:
      STATION: ${{ matrix.station }}
      RUN: runs/${{ github.run_id }}-${{ github.run_attempt }}-${{ matrix.station }}
      # A new seed each night, so that each night explores something new.
      SEED: ${{ github.run_number }}
      SERIAL: ${{ matrix.serial }}
      FIRMWARE_RUN: ${{ github.event_name == 'schedule' && vars.FIRMWARE_RUN || inputs.FIRMWARE_RUN }}
      FIRMWARE_FILE: ${{ github.event_name == 'schedule' && vars.FIRMWARE_FILE || inputs.FIRMWARE_FILE }}
      FIRMWARE: ${{ github.event_name == 'schedule' && vars.FIRMWARE || inputs.FIRMWARE }}
      PYTHONUTF8: "1"
      PYTHONUNBUFFERED: "1"
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
          clean: false

      - name: Clean all but .venv
        run: git clean -ffdxq -e /.venv

      - name: Install hil
        env:
          HIL_SOURCE: ${{ secrets.HIL_SOURCE }}
        run: python ci/nightly.py install

      - name: Fetch the firmware
        if: env.FIRMWARE_RUN != ''
        uses: actions/download-artifact@37930b1c2abaa49bbe596cd826c3c89aef350131 # v7.0.0
        with:
          name: firmware
          path: firmware-build
          run-id: ${{ env.FIRMWARE_RUN }}
          github-token: ${{ github.token }}

      # A cancel signals only the step's first process, so hil must take the shell's place.
      # With no tracking ID, hil's guardian is spared when the runner kills the job's orphans.
      - name: Run (Linux)
        if: runner.os != 'Windows'
        run: |
          export RUNNER_TRACKING_ID=""
          exec python ci/nightly.py start .venv/bin/hil run --station "$STATION" --out "$RUN" --seed "$SEED" --unattended --wait "30 min" --no-report

      # Without -File, PowerShell turns every exit code but 0 into 1.
      - name: Run (Windows)
        if: runner.os == 'Windows'
        shell: powershell -NoProfile -ExecutionPolicy Bypass -File "{0}"
        run: |
          python ci/nightly.py start .venv/Scripts/hil run --station "$env:STATION" --out "$env:RUN" --seed "$env:SEED" --unattended --wait "30 min" --no-report
          exit $LASTEXITCODE

      # Before the upload, since a cancelled job has only 5 minutes left.
      - name: Make the bench safe (Linux)
        if: always() && runner.os != 'Windows'
        run: .venv/bin/hil safe --station "$STATION"

      - name: Make the bench safe (Windows)
        if: always() && runner.os == 'Windows'
        shell: powershell -NoProfile -ExecutionPolicy Bypass -File "{0}"
        run: .venv/Scripts/hil safe --station "$env:STATION"

      - name: Write the test record (Linux)
        if: always() && runner.os != 'Windows'
        run: .venv/bin/hil report "$RUN" --pdf

      - name: Write the test record (Windows)
        if: always() && runner.os == 'Windows'
        shell: powershell -NoProfile -ExecutionPolicy Bypass -File "{0}"
        run: |
          .venv/Scripts/hil report "$env:RUN" --pdf
          exit $LASTEXITCODE

      - name: Show the results
        if: always()
        run: python ci/nightly.py summary

      - name: Keep the results
        if: always()
        uses: actions/upload-artifact@b7c566a772e6b6bfb58ed0dc250532a479d7789f # v6.0.0
        with:
          name: run-${{ github.run_id }}-${{ github.run_attempt }}-${{ matrix.station }}
          path: runs/
          if-no-files-found: error

  report:
    needs: bench
    if: always()
    # Give this label to one Linux runner. Its disk holds the history.
    runs-on: [self-hosted, hil-reports]
    concurrency:
      group: hil-report
      cancel-in-progress: false
    timeout-minutes: 30
    env:
      ARCHIVE: hil-archive/${{ github.repository }} # under the runner's home folder
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
          clean: false

      - name: Clean all but .venv
        run: git clean -ffdxq -e /.venv

      - name: Install hil
        env:
          HIL_SOURCE: ${{ secrets.HIL_SOURCE }}
        run: python ci/nightly.py install

      - uses: actions/download-artifact@37930b1c2abaa49bbe596cd826c3c89aef350131 # v7.0.0
        with:
          pattern: run-*
          path: runs
          merge-multiple: true

      - name: Build the report
        run: |
          python ci/nightly.py archive
          mkdir -p report
          .venv/bin/hil report runs --out report/report.html --history "$HOME/$ARCHIVE/history.jsonl" --trend "$HOME/$ARCHIVE/runs"

      - name: Drop the samples of old passes
        run: python ci/nightly.py prune

      - name: Chart the trends, and look for drift
        if: always()
        run: python ci/nightly.py drift

      - name: Keep the report
        if: always()
        uses: actions/upload-artifact@b7c566a772e6b6bfb58ed0dc250532a479d7789f # v6.0.0
        with:
          name: report-${{ github.run_attempt }}
          path: report/
