"""--pdb stops in the test's own frame, and changes no verdict."""

import subprocess
import sys

from tests.command import Outcome, environment, project

TESTS = """
    import threading

    def measure(smu, spec, check, volts):
        smu.source(volts, limit=0.1)
        check(spec.level, smu.voltage())

    @requirement("LOOP")
    def test_loop(smu, spec, check):
        for volts in 3.7, 3.1, 3.2:
            measure(smu, spec, check, volts)
        measure(smu, spec, check, 3.7)

    @requirement("RAISES")
    def test_raises(check, spec):
        mine = "raises"
        check.each(spec.level, [])

    @requirement("UNSURE")
    def test_unsure(check, spec):
        mine = "unsure"
        check(spec.level, Reading(3.7, 1, "V"))

    @requirement("THREAD")
    def test_thread(check):
        def work(mine="thread"):
            check.that("works", False)

        thread = threading.Thread(target=work)
        thread.start()
        thread.join()

    @requirement("GOOD")
    def test_good(smu, spec, check):
        measure(smu, spec, check, 3.7)

    @requirement("QUITS")
    def test_quits(check):
        try:
            check.that("works", False)
        except Exception:
            pass

    @requirement("NEVER")
    def test_never(check):
        check.that("works", True)
"""
TYPED = """
p "at", volts, smu.is_on(), check.that("typed", False).name
next
p "stepped"
continue
p "in", mine
continue
p "in", mine
continue
p "in", mine
continue
quit
""".lstrip()


def test_each_failure_stops_once_in_the_test_and_the_verdicts_stand(tmp_path):
    project(tmp_path, TESTS, "LOOP RAISES UNSURE THREAD GOOD QUITS NEVER")
    done = subprocess.run(
        [sys.executable, "-m", "hil", "run", "--out=out", "--no-report", "--", "--pdb"],
        cwd=tmp_path,
        env=environment(),
        input=TYPED,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    outcome = Outcome(done.returncode, done.stdout + done.stderr, tmp_path / "out")
    assert "('at', 3.1, True, 'FAIL')" in outcome.text, outcome.text
    for name in "raises", "unsure", "thread":
        assert f"('in', '{name}')" in outcome.text, outcome.text
    assert "hil/plugin" not in outcome.text.replace("\\", "/")
    assert outcome.text.count("The bench is SIMULATED, so nothing is live") == 5
    assert outcome.verdicts == {
        **dict.fromkeys(["LOOP", "RAISES", "THREAD", "QUITS"], "fail"),
        "UNSURE": "inconclusive",
        "GOOD": "pass",
        "NEVER": "not_tested",
    }
    assert len(outcome.values("LOOP", "level")) == 4
    assert outcome.code != 0
