"""The unchanged pack_line suite in real time."""

import pytest

from tests.command import ROOT, run
from tests.served import served

#: None of these must move a relay at a set moment, so a busy PC cannot upset them.
IN_REAL_TIME = ["PK-02", "PK-03"]
#: Shorter waits than the defaults, which still suit the simulated device.
QUICK = [
    "--set=spec.conditions.insertion_time.value=2 s",
    "--set=spec.conditions.current_settling.value=2 s",
    "--set=spec.conditions.range_step.value=1.5 V",
    "--set=spec.conditions.repeats.value=3",
    "--set=spec.verdict_time.low=3 s",
]


def test_the_phases_and_the_charge_pass_and_leave_the_bench_safe(tmp_path):
    with served(tmp_path, "pack_line", settings=["sim.weak_phase=0.47 s"]) as bench:
        outcome = run(
            *("pack_line", "--station", bench.station, "--requirement", ",".join(IN_REAL_TIME)),
            *QUICK,
            *("--", "--no-plots", "-k", "not in_a_stop"),
            cwd=ROOT,
            out=tmp_path / "out",
        )
        live = bench.live()
    assert outcome.code == 0, outcome.text
    # PK-02's test of a stop takes minutes. Without it, that requirement is not fully tested.
    assert [key for key, verdict in outcome.verdicts.items() if verdict == "pass"] == ["PK-03"]
    assert outcome.values("PK-02", "weak_phase") == pytest.approx([0.47] * 4, abs=0.008)
    assert outcome.results["simulated"] is True
    assert live == []
