"""A sample of the campaign in benchmarks/faults, and proof that its oracle can object."""

import random
import signal

import pytest

from benchmarks.faults import ledger, oracle, virtual
from benchmarks.faults.links import send_from_elsewhere
from hil.sim.labjack.registers import ADDRESSES


@pytest.mark.parametrize("seed", range(len(virtual.KINDS)))
def test_a_random_fault_breaks_no_promise(seed):
    result = virtual.run_case(seed)
    assert result.violations == {}, result


@pytest.mark.parametrize(
    ("sabotage", "kind", "check", "seed"),
    [
        ("trust-the-bench", "tripped", oracle.FALSE_PASS, 3),
        ("trust-the-bench", "tripped", oracle.GOOD_FAILED, 9),
        ("forget-readings", "late", oracle.LOST, 0),
        ("leave-the-supply-on", "late", oracle.LIVE, 0),
    ],
)
def test_each_check_fails_if_hil_is_broken(sabotage, kind, check, seed):
    # The first seed shows it. The others keep this test true if a run's timing changes.
    results = (virtual.run_case(each, sabotage, kind) for each in range(seed, seed + 200))
    assert any(check in result.violations for result in results)


def run_good_device(prepare):
    class Prepared(virtual.Case):
        def adopt(self, bench):
            prepare(bench)
            return super().adopt(bench)

    result = oracle.Result(0, "prepared", "")
    virtual._run(result, Prepared(result, random.Random(), (0, 0, 0)), "")
    return result


def test_a_setting_whose_reply_was_lost_is_unknown_to_the_monitors():
    def lose_the_reply(bench):
        exchange = bench.library.device.exchange

        def lossy(frames):
            values = exchange(frames)
            if (ADDRESSES["FIO0"], 1) in frames:
                raise ConnectionResetError
            return values

        bench.library.device.exchange = lossy

    result = run_good_device(lose_the_reply)
    assert (result.code, result.violations) == (10, {}), result.text


def test_a_failure_on_a_disturbed_bench_is_excused_through_an_interrupt(monkeypatch):
    def turn_down(bench):
        def turn():
            send_from_elsewhere(bench.emulators["supply"], ":SOUR1:VOLT 4.3")

        bench.rig.control("enable").watch(lambda: bench.rig.timeline.timer(turn).start(0.1))

    def note_and_stop(*entry, note=ledger.note):
        note(*entry)
        if entry[0] == "measured":
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(ledger, "note", note_and_stop)
    result = run_good_device(turn_down)
    assert (result.code, result.violations) == (2, {}), result.text
    assert "changed during the test" in result.text
