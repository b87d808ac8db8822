"""The estimate of a run's time, and the stored times that it rests on."""

import re
from types import SimpleNamespace

import pytest

from hil.plugin.plan import Job
from hil.plugin.timing import stored
from hil.plugin.timing.announcing import _lines
from hil.plugin.timing.expecting import History, forecast
from hil.results.earlier import ESTIMATE, Expectations, Expected
from hil.results.folder import RESULTS
from hil.results.journal import adapter
from hil.results.record import RunRecord, StationRecord, TestRecord
from hil.spec import Verdict, load_spec
from hil.station import load_station
from tests.command import ROOT, project, run

TESTS = """
    @requirement("A")
    def test_hot(chamber, clock, spec, check):
        chamber.ramp_to(53)
        clock.sleep(2 * spec.condition("hold") + 100)
        clock.wait_for(lambda: True, "a quick device", within=spec.condition("hold"))
        check.that("done", True)

    @requirement("B")
    def test_hotter(chamber, clock, spec, check):
        chamber.ramp_to(56)
        clock.sleep(spec.timer.high)
        check(spec.timer, Reading(900, 1, "s"))
"""
SPEC = """
[conditions]
hold = { unit = "s", value = "10 min" }
[limits.timer]
unit = "s"
low = "800 s"
high = "1000 s"
"""
HOT, HOTTER = (f"test_suites/demo/test_demo.py::test_{name}" for name in ("hot", "hotter"))
SLOWER = {"instruments.chamber.ramp": "1 K/min"}
LONGER = {"conditions.hold.value": "30 min", "limits.timer.high": "2000 s"}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("demo"), TESTS, "A B")
    spec = folder / "test_suites/demo/spec.toml"
    text = spec.read_text(encoding="utf-8").replace('B</b>"', 'B</b>", limits = ["timer"]')
    spec.write_text(text + SPEC, encoding="utf-8")
    outcome = run("--store-times", cwd=folder)
    assert "stored the times of 2 of 2 tests" in outcome.text, outcome.text
    return folder


def expect(demo, names, station=None, spec=None, runs=()):
    bench = load_station(demo / "stations/sim/demo.toml", station)
    values = load_spec(demo / "test_suites/demo/spec.toml", spec)
    jobs = [Job(name, values, ("B" if "hotter" in name else "A",), bench) for name in names]
    config = SimpleNamespace(getoption={"set": []}.get)
    return forecast(config, jobs, dict.fromkeys(names), History(runs)), jobs


def test_it_follows_a_slower_chamber_and_longer_waits(demo):
    settings = [f"--set=station.{key}={value}" for key, value in SLOWER.items()]
    settings += [f"--set=spec.{k.removeprefix('limits.')}={v}" for k, v in LONGER.items()]
    took = run(*settings, cwd=demo, out="slower").results["bench_seconds"]

    assert took > 7000
    assert expect(demo, [HOT, HOTTER], SLOWER, LONGER)[0].seconds == pytest.approx(took, rel=0.02)


def test_a_test_alone_travels_from_the_ambient_temperature(demo):
    assert expect(demo, [HOTTER])[0].seconds == pytest.approx(33 * 20 + 1000, abs=40)
    again = expect(demo, [HOTTER, f"{HOTTER} [repetition 2]"])[0]
    assert again.seconds == pytest.approx(33 * 20 + 2 * 1000, abs=70)


def test_an_earlier_run_on_the_station_is_preferred_and_adjusted(demo, tmp_path):
    name, then = "sim-wireless", expect(demo, [HOT])[0].tests[HOT].stored
    record = RunRecord(started="2030-01-01", stations=[StationRecord(name, "", True)])
    record.tally([TestRecord(HOT, "demo", name, ["A"], Verdict.PASS, "", 5000.0)])
    for folder, data in (("good", adapter(RunRecord).dump_json(record)), ("damaged", b"{")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / RESULTS).write_bytes(data)
    expected = {name: {HOT: Expected(then, "", then)}}
    (tmp_path / "good" / ESTIMATE).write_bytes(adapter(Expectations).dump_json(expected))

    found = expect(demo, [HOT], spec=LONGER, runs=[tmp_path])[0].tests[HOT]
    assert found.seconds == pytest.approx(5000 + 2 * 20 * 60)
    assert "good" in found.source


def test_it_says_what_it_lacks_and_what_is_out_of_date(demo):
    path = demo / "test_suites/demo/test_new.py"
    path.write_text("", encoding="utf-8")
    try:
        found, jobs = expect(demo, [HOT, "test_suites/demo/test_new.py::test_hotter"])
    finally:
        path.unlink()
    text = "\n".join(_lines({"a": found}, {"a": jobs}, at_once=True))

    assert found.least == 800
    for words in ("at least", "No figure for 1 of 2 tests", "The tests have changed since"):
        assert words in text


def test_asking_opens_no_instrument_and_writes_nothing(demo):
    (demo / "real.toml").write_text(
        'format = 1\n[envelope]\ntemperature = "60 °C"\n'
        '[instruments.chamber]\ndriver = "watlow_f4t"\naddress = "127.0.0.1:1"\n',
        encoding="utf-8",
    )
    outcome = run("--station=real.toml", "--estimate", "--repeat=2", cwd=demo, out="asked")

    assert (outcome.code, outcome.folder.exists()) == (0, False), outcome.text
    assert re.search(r"Expected duration: about 1 h 2\d min, until \d\d:\d\d", outcome.text)


@pytest.mark.parametrize(
    "suite", sorted(p.parent.name for p in ROOT.glob("test_suites/*/spec.toml"))
)
def test_the_shipped_times_are_those_of_todays_tests(suite):
    folder = ROOT / "test_suites" / suite
    for path in {folder / "bench_times.toml", *folder.glob("bench_times*.toml")}:
        variant = path.stem.removeprefix("bench_times").replace("-", " --spec ", 1)
        fix = f"{path.name} is out of date. Run `hil run {suite}{variant} --store-times`."
        assert stored.read_times(path).code == stored.fingerprint(folder), fix
