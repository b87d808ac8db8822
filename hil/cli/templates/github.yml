# Nightly runs on self-hosted bench runners. README.md says how to set them up.
# Never add a pull_request trigger: it would let unreviewed code drive a bench.
name: Nightly

on:
  schedule:
    - cron: "17 19 * * *" # UTC
  workflow_dispatch:

permissions:
  contents: read

jobs:
  bench:
    name: ${{ matrix.station }}
    strategy:
      fail-fast: false
      matrix:
        # FILL IN: one line for each station. It names stations/STATION.toml, and the label of its runner.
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
      PYTHONUTF8: "1"
      PYTHONUNBUFFERED: "1"
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false

      - name: Install hil
        env:
          HIL_SOURCE: ${{ secrets.HIL_SOURCE }}
        run: python ci/nightly.py install

      # A cancel signals only the step's first process, so hil must take the shell's place.
      # With no tracking ID, hil's guardian is spared when the runner kills the job's orphans.
      - name: Run (Linux)
        if: runner.os != 'Windows'
        run: |
          export RUNNER_TRACKING_ID=""
          exec .venv/bin/hil run --station "$STATION" --out "$RUN" --seed "$SEED" --unattended --wait "30 min" --no-report

      # Without -File, PowerShell turns every exit code but 0 into 1.
      - name: Run (Windows)
        if: runner.os == 'Windows'
        shell: powershell -NoProfile -ExecutionPolicy Bypass -File "{0}"
        run: |
          .venv/Scripts/hil run --station "$env:STATION" --out "$env:RUN" --seed "$env:SEED" --unattended --wait "30 min" --no-report
          exit $LASTEXITCODE

      # Before the upload, since a cancelled job has only 5 minutes left.
      - name: Make the bench safe (Linux)
        if: always() && runner.os != 'Windows'
        run: .venv/bin/hil safe --station "$STATION"

      - name: Make the bench safe (Windows)
        if: always() && runner.os == 'Windows'
        shell: powershell -NoProfile -ExecutionPolicy Bypass -File "{0}"
        run: .venv/Scripts/hil safe --station "$env:STATION"

      - name: Show the results
        if: always()
        run: python ci/nightly.py summary

      - name: Keep the results
        if: always()
        uses: actions/upload-artifact@v6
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
      - uses: actions/checkout@v5
        with:
          persist-credentials: false

      - name: Install hil
        env:
          HIL_SOURCE: ${{ secrets.HIL_SOURCE }}
        run: python ci/nightly.py install

      - uses: actions/download-artifact@v7
        with:
          pattern: run-*
          path: runs
          merge-multiple: true

      - name: Build the report
        run: |
          python ci/nightly.py archive
          mkdir -p report
          .venv/bin/hil report runs --out report/report.html --history "$HOME/$ARCHIVE/history.jsonl" --trend "$HOME/$ARCHIVE/runs"

      - name: Chart the trends
        if: always()
        run: .venv/bin/hil trend "$HOME/$ARCHIVE/runs" --out report/trends.html

      - name: Keep the report
        if: always()
        uses: actions/upload-artifact@v6
        with:
          name: report-${{ github.run_attempt }}
          path: report/
