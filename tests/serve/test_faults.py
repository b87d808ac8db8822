"""Each fault of an instrument or its cable, met by the real drivers over the real transports."""

import re

import pytest

from tests.command import project, run
from tests.serve.rehearsal import rehearse
from tests.served import served

#: The instrument, the fault, what the test then does, and what the error must say.
FAULTS = {
    "F-01": ("smu", "silence at READ", "smu.voltage()", r"no answer .* `:READ\?"),
    "F-02": ("load", "empty at MEAS", "load.voltage()", r"`:MEAS:VOLT\?` with an empty"),
    "F-03": ("supply", "close at MEAS", "supply.voltage()", r"lost .* `:MEAS:VOLT\? CH1`"),
    "F-04": ("smu", "overflow at READ", "smu.current()", r"`:READ\?.*` overflowed"),
    "F-05": ("chamber", "close", "chamber.temperature()", r"lost .* `read \d from register"),
    "F-06": ("dut", "empty", "dut.read('flag')", r"`GET flag` with an empty line"),
    "F-07": ("daq", "close", "daq.set('gap', 0.01)", r"eReadNames .*DAC0 failed"),
    "F-08": ("daq", "silence", "daq.set('gap', 0.01)", r"eReadNames .*DAC0 failed"),
}
BREAKS = """
@requirement("{key}")
def test_{name}(live, smu, load, supply, chamber, daq, dut, spec, check):
    check(spec.level, smu.voltage())
    fault("{instrument}", "{kind}", pattern="{pattern}", once=True)
    {action}
"""
#: It follows each fault, and finds the bench safe and every instrument answering.
NEXT = """
@requirement("{key}-NEXT")
def test_after_{name}(smu, load, supply, chamber, daq, dut, spec, check):
    check.that("safe", control("state")["live"] == [])
    smu.source(3.7, limit=0.1)
    check(spec.level, smu.voltage())
    check.that("off", not (load.is_on() or supply.is_on()))
    check.that("ambient", chamber.set_point() == 23)
    check.at_most("drive", daq.read("drive"), 1.0)
    check.that("flag", dut.read("flag") in (0, 1))
"""
UNPLUGGED = """
@requirement("U-01")
def test_unplugged(live, dut, check):
    fault("dut", "unplug", pattern="GET")
    try:
        check.that("flag", dut.read("flag") in (0, 1))
    finally:
        control("mend", instrument="dut")
"""
LATE = """
@requirement("L-01")
def test_late_on_a_socket(supply, check):
    supply.source(5.0, limit=1.0)
    fault("supply", "late", pattern="MEAS:VOLT", seconds=3, once=True)
    with pytest.raises(BenchError, match="instruments.supply: no answer .*MEAS:VOLT"):
        supply.voltage()
    for _ in range(2):
        check.at_most("current", supply.current(), 1.0)
        supply.context.clock.sleep(1.2)

@requirement("L-02")
def test_late_on_a_serial_line(dut, check):
    dut.write("cycle_count", 77)
    dut.write("flag", 1)
    fault("dut", "late", pattern="GET cycle_count", seconds=3, once=True)
    with pytest.raises(BenchError, match="instruments.dut: no answer .*GET cycle_count"):
        dut.read("cycle_count")
    check.equal("flag", int(dut.read("flag")), 1)
    check.equal("count", int(dut.read("cycle_count")), 77)

@requirement("L-03")
def test_late_on_modbus(chamber, check):
    chamber.set_temperature(60.0)
    fault("chamber", "late", pattern="6bc20002$", seconds=3, once=True)
    with pytest.raises(BenchError, match="instruments.chamber: no answer .*register 27586"):
        chamber.temperature()
    for _ in range(2):
        check.that("set_point", chamber.set_point() == 60)
        chamber.context.clock.sleep(1.2)
"""


@pytest.fixture(scope="module")
def passing_faults(tmp_path_factory):
    suite = LATE
    for key, (instrument, fault, action, _) in FAULTS.items():
        kind, _, pattern = fault.partition(" at ")
        words = {"key": key, "name": key[2:], "instrument": instrument, "kind": kind}
        suite += (BREAKS + NEXT).format(action=action, pattern=pattern, **words)
    suite += UNPLUGGED + NEXT.format(key="U-01", name="unplugged")
    ids = [f"{key}{end}" for key in (*FAULTS, "U-01") for end in ("", "-NEXT")]
    return rehearse(tmp_path_factory.mktemp("faults"), suite, [*ids, "L-01", "L-02", "L-03"])


@pytest.mark.parametrize("key", FAULTS)
def test_a_fault_is_a_bench_error_that_names_instrument_and_command(passing_faults, key):
    instrument, _, _, words = FAULTS[key]
    assert passing_faults.verdict(key) == "error"
    assert re.search(rf"instruments\.{instrument}: .*{words}", passing_faults.message(key))


def test_an_unplugged_adapter_is_seen_at_once_and_not_as_silence(passing_faults):
    assert passing_faults.verdict("U-01") == "error"
    assert re.search(r"instruments\.dut: lost .* `GET flag`", passing_faults.message("U-01"))


@pytest.mark.parametrize("key", [*FAULTS, "U-01"])
def test_the_next_test_finds_the_bench_safe_and_reconnects(passing_faults, key):
    assert passing_faults.verdict(f"{key}-NEXT") == "pass", passing_faults.message(f"{key}-NEXT")


@pytest.mark.parametrize("key", ["L-01", "L-02", "L-03"])
def test_a_late_reply_is_not_taken_for_the_next_answer(passing_faults, key):
    assert passing_faults.verdict(key) == "pass", passing_faults.message(key)


def test_the_run_ends_as_a_bench_error_with_the_bench_safe(passing_faults):
    assert passing_faults.outcome.code == 10, passing_faults.outcome.text
    assert passing_faults.state["live"] == []


@pytest.mark.parametrize(
    ("instrument", "kind", "left_live"),
    [("supply", "ignore_off", ["supply"]), ("load", "silence", ["load"]), ("dut", "unplug", [])],
)
def test_a_lasting_fault_is_loud_passes_nothing_and_leaves_the_rest_safe(
    tmp_path, instrument, kind, left_live
):
    suite = f"""
        @requirement("T-01")
        def test_breaks(live, smu, dut, spec, check):
            check(spec.level, smu.voltage())
            fault("{instrument}", "{kind}")

        @requirement("T-02")
        def test_needs_it({instrument}, check):
            check.that("reached", True)
        """
    done = rehearse(tmp_path, suite, ["T-01", "T-02"])
    assert done.outcome.code == 10, done.outcome.text
    assert done.verdict("T-01") == "error"
    assert done.outcome.verdicts.get("T-02") != "pass"
    assert re.search(rf"NOT SAFE.*instruments\.{instrument}", done.outcome.text)
    assert done.state["live"] == left_live


def test_missing_libraries_say_how_to_install_them(tmp_path):
    suite = """
        @requirement("T-01")
        def test_reads(smu, daq, spec, check):
            check(spec.level, daq.read("output"))
        """
    project(tmp_path, suite)
    # As on a PC with neither, whatever this one has.
    with (tmp_path / "conftest.py").open("a", encoding="utf-8") as conftest:
        conftest.write("from labjack.ljm import ljm\nljm._staticLib = None\n")
    absent = f"station.instruments.smu.visa_library={(tmp_path / 'no-visa').as_posix()}"
    with served(tmp_path, "demo", settings=[absent]) as bench:
        # A station that is not marked as simulated gets no stand-in for LJM.
        text = bench.station.read_text(encoding="utf-8")
        bench.station.write_text(text.replace("simulated = true", ""), encoding="utf-8")
        outcome = run("demo", "--station", bench.station, cwd=tmp_path)
    said = " ".join(outcome.text.split())
    assert outcome.code == 10, said
    assert re.search(r"instruments\.smu: .*VISA back end .* Install a vendor's VISA", said)
    assert re.search(r"instruments\.daq: .*LJM library is not installed.* LJM installer", said)
