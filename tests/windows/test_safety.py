"""However a run ends, the served bench itself says that it is safe."""

import ctypes
import hashlib
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

from hil.plugin.activity import ThreadActivity, stack_of
from tests.safety.running import wait_for
from tests.windows.running import ALL_ON, environment, hil, started_run, terminate


@contextmanager
def live_run(bench, key, out):
    """Yield a run that has one result, and has turned everything on."""
    keys, station = f"FIRST,{key},LAST", f"--station={bench.station}"
    with started_run(keys, station, "--wait=1 min", cwd=bench.station.parent, out=out) as run:
        run.pid = run.until_waiting()
        assert set(bench.live()) >= ALL_ON
        yield run


def guardian_log(run):
    """Wait for the guardian's last word."""
    wait_for(lambda: any(path.stat().st_size for path in run.folder.glob("guardian*.log")))
    return next(run.folder.glob("guardian*.log")).read_text(encoding="utf-8")


def test_the_lock_the_guardian_and_resume(bench, project):
    station = f"--station={bench.station}"
    (project / "ran.txt").unlink(missing_ok=True)
    with live_run(bench, "LIVE", "killed") as run:
        heard = bench.state()["instruments"]["smu"]["commands"]
        with started_run("LAST", station, cwd=project, out="second") as second:
            refused = second.outcome()
        assert (refused.code, refused.verdicts) == (10, {"LAST": "error"}), refused.text
        assert f"held by process {run.pid} of " in refused.text
        assert bench.state()["instruments"]["smu"]["commands"] == heard
        with started_run("LAST", "--resume=killed", cwd=project, out="killed") as early:
            assert "still under way" in early.outcome().text

        terminate(run.pid)
        assert guardian_log(run).endswith("The bench is safe.\n")
        assert bench.live() == []
        assert run.outcome().verdicts["FIRST"] == "pass"

    resumed = hil("run", "--resume=killed", cwd=project, out="killed")
    assert resumed.code == 0, resumed.text
    assert resumed.verdicts == dict.fromkeys(["FIRST", "LIVE", "LAST"], "pass")
    assert (project / "ran.txt").read_text(encoding="ascii") == "first\n"
    assert bench.live() == []


def test_the_guardian_outlives_the_end_of_hil_exe(bench):
    with live_run(bench, "LIVE", "launcher") as run:
        run.process.kill()  # Windows then ends the Python that it had started.
        assert guardian_log(run).endswith("The bench is safe.\n")
        assert bench.live() == []


def test_the_guardian_leaves_a_job_that_allows_it(bench, project):
    """Windows' SSH server ends a session's processes by closing such a job."""
    kernel32 = ctypes.WinDLL("kernel32")
    job = kernel32.CreateJobObjectW(None, None)
    kill_on_close, breakaway_ok, extended_limits = 0x2000, 0x800, 9
    limits = struct.pack("16xI124x", kill_on_close | breakaway_ok)
    assert kernel32.SetInformationJobObject(job, extended_limits, limits, len(limits))
    script = (
        "import hil, sys; input()\n"
        "with hil.open_bench(sys.argv[1]) as bench:\n"
        "    bench.instrument('supply', hil.Supply).source(5, limit=1)\n"
        "    print('on', flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    command = [sys.executable, "-c", script, bench.station]
    with subprocess.Popen(command, cwd=project, env=environment(), **pipes) as process:
        assert kernel32.AssignProcessToJobObject(job, int(process._handle))
        process.stdin.write(b"\n")
        assert process.stdout.readline().strip() == b"on"
        assert "supply" in bench.live()
        assert kernel32.CloseHandle(job)
        process.wait(30)
    bench.wait_until(lambda state: not state["live"], within=30)


def test_safe_force_ends_a_live_run(bench, project):
    with live_run(bench, "LIVE", "forced") as run:
        forced = hil("safe", f"--station={bench.station}", "--force", cwd=project, go_on=False)
        assert (forced.code, bench.live()) == (0, []), forced.text
        assert "Ending the run that holds the station." in forced.text
        ended = run.outcome(30)
    assert ended.code == 2
    assert ended.verdicts == {"FIRST": "pass", "LIVE": "not_tested", "LAST": "not_tested"}
    assert "`hil safe --force` ended the run" in guardian_log(run)


@pytest.mark.parametrize("keys", ["ctrl-c", "ctrl-break"])
def test_the_keyboard_ends_a_long_sleep(bench, keys):
    with live_run(bench, "SLEEPS", keys) as run:
        run.press(keys)
        stopped = run.outcome(60)
    assert (stopped.code, bench.live()) == (2, []), stopped.text
    assert stopped.verdicts == {"FIRST": "pass", "SLEEPS": "not_tested", "LAST": "not_tested"}
    assert not list(run.folder.glob("guardian*")), "the run itself must have done it"


def test_one_long_call_that_computes_is_no_hang(tmp_path):
    thread = threading.Thread(target=hashlib.pbkdf2_hmac, args=("sha256", b"", b"", 3_000_000))
    thread.start()
    activity, at_work = ThreadActivity(thread.ident, tmp_path), []
    while top := sys._current_frames().get(thread.ident):
        at_work.append(activity._has_run(stack_of(top)))
        thread.join(0.05)
    assert any(at_work[2:-1]), at_work


def test_a_test_that_hangs_is_an_error(bench):
    with live_run(bench, "HANGS", "hangs") as run:
        stopped = run.outcome(120)
    assert (stopped.code, stopped.verdicts["HANGS"]) == (2, "error"), stopped.text
    assert guardian_log(run).endswith("The bench is safe.\n")
    assert bench.live() == []
