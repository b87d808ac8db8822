"""The unit's identity: from options, a prompt or the device, and into every output."""

import csv
import os
import sys
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from hil.errors import InputError
from hil.instruments import Identity
from hil.plugin.identity import prompt
from hil.plugin.identity.given import identify
from hil.plugin.identity.watch import UnitWatch
from hil.results.allure import finish_results
from hil.results.folder import RunFolder
from hil.results.record import Measurement, RunRecord, StationRecord, Unit
from hil.results.report.entries import choose, stage
from hil.results.report.runs import read_runs
from hil.sim import ServiceEmulator
from hil.spec import Verdict
from hil.station import Bench, load_station
from hil.station.file_keys import UnitKeys
from tests.command import SIM_STATION, Outcome, project, run
from tests.report.stored import record, station, store


@pytest.fixture(scope="module")
def real():
    return replace(load_station(SIM_STATION), name="a", simulated=False)


def given(real, names="a", **typed):
    options = {f"--hil-{part}": typed.get(part, []) for part in ("serial", "firmware", "operator")}
    options |= {"--hil-ask": typed.get("ask", []), "station": list(names), "twin": False}
    config = SimpleNamespace(
        getoption=(options | {"unattended": typed.get("unattended")}).get,
        pluginmanager=SimpleNamespace(get_plugin=lambda name: None),
    )
    return identify(config, [replace(real, name=name) for name in names])


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_each_station_has_its_own_unit(real):
    found = given(real, "ab", serial=["b=2", "a=x=1"], firmware=["1.0", "b=1.1"])
    assert found.units == {"a": Unit("x=1", "1.0"), "b": Unit("2", "1.1")}


def test_text_becomes_one_line_and_empty_text_is_none(real):
    found = given(real, serial=["SN=1\x1d2\r\n"], firmware=[""], operator=["Ann\nLee "])
    assert (found.units["a"], found.operator) == (Unit(r"SN=1\x1d2"), "Ann Lee")


@pytest.mark.parametrize(
    ("names", "typed", "said"),
    [
        ("ab", {"serial": ["1"]}, "Write --serial a=TEXT --serial b=TEXT"),
        ("ab", {"serial": ["a=1", "b=1"]}, "unit 1 cannot be on both a and b"),
        ("ab", {"serial": ["c=1"]}, "no such station"),
        ("a", {"firmware": ["1", "2"]}, "given twice"),
        ("a", {"ask": ["serail"]}, "Did you mean 'serial'"),
        ("ab", {"ask": ["serial"], "serial": ["a=1"], "unattended": True}, "Give --serial b=TEXT"),
    ],
)
def test_a_wrong_or_missing_identity_is_refused(real, names, typed, said):
    with pytest.raises(InputError, match=said):
        given(real, names, **typed)


@pytest.fixture
def keyboard(monkeypatch):
    """A terminal as the standard input, which types a line of `answers` after each question."""
    if sys.platform == "win32":
        pytest.skip("needs a pseudo-terminal")
    (keys, terminal), saved, answers = os.openpty(), os.dup(0), []
    os.dup2(terminal, 0)
    monkeypatch.delenv("CI", raising=False)

    def ask(*_, **__):
        with suppress(IndexError):
            os.write(keys, answers.pop(0))

    monkeypatch.setattr(prompt, "print", ask, raising=False)
    yield answers
    os.dup2(saved, 0)
    for each in (keys, terminal, saved):
        os.close(each)


def test_a_scanner_answers_the_prompts_and_a_second_scan_is_dropped(real, keyboard):
    keyboard += [b"\r\nAnn\r\n", b"SN-1\r\nSN-1\r\n", b"SN-2\r"]
    asking = replace(real, _unit=UnitKeys(ask=("serial", "firmware")))
    found = given(asking, "ab", ask=["operator"], firmware=["7"])
    assert (found.operator, found.units) == (
        "Ann",
        {"a": Unit("SN-1", "7"), "b": Unit("SN-2", "7")},
    )


def test_a_prompt_never_waits_for_ever_nor_at_all_in_ci(real, keyboard, monkeypatch):
    monkeypatch.setattr(prompt, "PATIENCE", 0.05)
    with pytest.raises(InputError, match="got no answer"):
        given(real, ask=["serial"])
    monkeypatch.setenv("CI", "true")
    with pytest.raises(InputError, match="CI is set"):
        given(real, ask=["serial"])


def answer(serial="SN-1", firmware="v1.4"):
    return Identity("Acme", "Charger", serial, firmware)


@pytest.mark.parametrize(
    ("typed", "problem"),
    [
        (Unit(), ""),
        (Unit("sn-1", "1.4"), ""),
        (Unit("SN-11"), "the serial was given as SN-11, but the device answers SN-1"),
        (Unit("SN-1", "1.4.1"), "the firmware was given as 1.4.1, but the device answers v1.4"),
    ],
)
def test_a_real_device_must_agree_with_the_options(real, typed, problem):
    watch = UnitWatch(real, typed)
    assert watch.hear(answer()).partition(". Check")[0] == problem
    assert problem or watch.unit == Unit("SN-1", "v1.4")


def test_a_station_may_say_that_the_answer_is_not_the_serial(real):
    watch = UnitWatch(replace(real, _unit=UnitKeys(from_device=("firmware",))), Unit("label"))
    assert (watch.hear(answer()), watch.unit) == ("", Unit("label", "v1.4"))


def test_only_a_flash_hook_may_change_the_firmware_and_nothing_the_serial(real):
    watch = UnitWatch(real, Unit())
    assert not any(map(watch.hear, [None, answer(), answer("", "")]))
    assert "firmware changed from v1.4 to v2" in watch.hear(answer(firmware="v2"))
    assert not watch.hear(answer(firmware="v2"), flashed=True)
    assert "serial changed" in watch.hear(answer("SN-2", "v2"), flashed=True)
    assert watch.unit == Unit("SN-1", "v1.4, then v2")


def test_a_port_that_stays_connected_can_be_asked_again(monkeypatch):
    bench = Bench(load_station(SIM_STATION), 0)
    assert not bench.make_safe()
    monkeypatch.setattr(ServiceEmulator, "_reply", lambda *_: "OK Acme,Charger,SN-2,2.0")
    assert bench.identities["dut"].serial == "SIM-0000"
    bench._ports["dut"].read_identity()
    assert bench.identities["dut"] == answer("SN-2", "2.0")


def test_an_answer_in_a_later_test_reaches_the_earlier_rows_and_results(tmp_path):
    taken = [Measurement("level", 3.7, 0.01, "V", 3.6, 3.8, Verdict.PASS, "two\nlines")]
    tests = [record(key, "pass", measurements=taken) for key in ("T-A", "T-B")]
    silent = StationRecord("bench-1", "", False)
    folder = RunFolder(tmp_path, RunRecord(started="2030-01-01T00:00Z", stations=[silent]), [])
    folder.add(tests[0], silent)
    finish_results(tmp_path, folder.run)
    folder.add(tests[1], station())
    folder.close(finished=True)
    finish_results(tmp_path, folder.run)
    found = [(row["serial"], row["case"]) for row in rows(tmp_path / "measurements.csv")]
    assert found == [("D-1", "two\nlines")] * 2
    tops = [each["titlePath"][0] for each in Outcome(0, "", tmp_path).allure_results]
    assert tops == ["demo, unit D-1, firmware fw-9"] * 2


def test_five_units_are_five_results_of_a_report(tmp_path):
    for day, verdict in enumerate(["pass", "fail", "pass", "pass", "not_tested"], 1):
        store(tmp_path / f"{day}", day, [record("T-A", verdict)], [station(serial=f"D-{day}")])
    runs, _ = read_runs([tmp_path])
    stage(runs, choose(runs), tmp_path / "allure-results")
    results = Outcome(0, "", tmp_path).allure
    assert sorted(results) == [f"T-A a, unit D-{day}" for day in range(1, 6)]
    assert len({each["historyId"] for each in results.values()}) == 5
    assert results["T-A a, unit D-2"]["status"] == "failed"


SWAP = """
    @requirement("T-01")
    def test_before(check, spec, record):
        check(spec.level, Reading(3.7, 0.01, "V"))
        record("note", 1)

    @requirement("T-02")
    def test_swap(check, spec, bench):
        check(spec.level, Reading(3.7, 0.01, "V"))
        dut = bench.instrument("dut", Dut)
        bench.identities["dut"] = type(dut.connect())("hil", "other", "SIM-9", "1.0")

    @requirement("T-03")
    def test_after(check, spec):
        check(spec.level, Reading(3.7, 0.01, "V"))
"""


def test_the_identity_is_in_every_output_and_a_swap_stops_the_station(tmp_path):
    project(tmp_path, SWAP, "T-01 T-02 T-03")
    with (tmp_path / "conftest.py").open("a", encoding="utf-8") as file:  # It keeps its option.
        file.write("def pytest_addoption(parser):\n    parser.addoption('--serial')\n")
    serial, port = '=<b>"A",[red]', "--serial=COM3"
    outcome = run("--serial", serial, "--operator", "Åsa", "--", port, cwd=tmp_path)
    assert outcome.verdicts == {"T-01": "pass", "T-02": "error", "T-03": "error"}, outcome.text
    assert "serial changed from SIM-0000 to SIM-9" in outcome.text
    assert f"Unit {serial}, firmware 1.0 (the device answers: unit SIM-9," in outcome.text
    assert "Operator: Åsa" in outcome.text
    assert outcome.results["stations"][0]["unit"] == {"serial": serial, "firmware": "1.0"}
    for name in ("measurements.csv", "recorded.csv"):
        *_, stored, firmware, operator, time, folder = rows(outcome.folder / name)[0].values()
        assert (stored, firmware, operator, folder) == (f"'{serial}", "1.0", "Åsa", "out")
        assert time >= outcome.results["started"]
    junit = ElementTree.parse(outcome.folder / "junit.xml")
    assert junit.find(".//property[@name='serial']").get("value") == serial
    for result in outcome.allure_results:
        assert {"name": "unit serial", "value": serial} in result["parameters"]
        assert result["titlePath"][0].endswith(f"unit {serial}, firmware 1.0, by Åsa")
