import os
import subprocess
import sys

import pytest

from tests.command import SIM_STATION, Outcome, environment, run
from tests.served import served


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("operator")
    before, _, after = SIM_STATION.read_text(encoding="utf-8").partition("[outputs.gap]")
    (folder / "by hand.toml").write_text(before + after[after.index("[") :], encoding="utf-8")
    by_hand = "--station", folder / "by hand.toml"
    # With an exact timer, any error in the start period is the measurement's own.
    with served(folder, "wireless", *by_hand, settings=["sim.timer_jitter=0 %"]) as bench:
        yield bench


def test_unattended_those_tests_are_not_tested(bench):
    outcome = run(f"--station={bench.station}", "--requirement=WL-08", cwd=bench.station.parent)
    assert (outcome.code, outcome.verdicts) == (10, {"WL-08": "not_tested"})
    assert "nobody is at the bench to lift the device" in outcome.text


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_an_operator_is_prompted_and_the_time_comes_from_the_edges(bench):
    keyboard, terminal = os.openpty()
    folder = bench.station.parent
    command = [
        sys.executable,
        "-m",
        "hil",
        "run",
        f"--station={bench.station}",
        "--out=hand",
        "--no-report",
        "--set=spec.conditions.landings.value=1",
    ]
    with subprocess.Popen(
        [*command, "--", "--no-plots", "-k", "lift_while_charging"],
        cwd=folder,
        env=environment(CI=""),
        stdin=terminal,
        stdout=subprocess.PIPE,
    ) as process:
        text, prompts = b"", []
        while byte := process.stdout.read(1):
            text += byte
            if text.endswith(b"press Enter."):
                prompts.append(text.rpartition(b"Please ")[2].split()[0].decode())
                bench.set_control("gap", 0.002 if prompts[-1] == "place" else 0.025)
                # A slow hand: Enter comes a second after the deed.
                moved = bench.state()["time"]
                bench.wait_until(lambda state, moved=moved: state["time"] > moved + 1)
                os.write(keyboard, b"\n")
    os.close(keyboard)
    os.close(terminal)
    outcome = Outcome(process.returncode, text.decode(), folder / "hand")
    assert prompts == ["lift", "place", "lift"], outcome.text
    assert outcome.values("WL-08", "start_period") == pytest.approx([3], abs=0.02)
