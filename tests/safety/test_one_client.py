"""`hil safe --force` on a bench whose DAQ and serial ports take only one client."""

import signal
import sys

import pytest

from hil.clock import RealClock
from hil.errors import BenchError
from hil.instruments.daq.role import Daq
from hil.instruments.roles.dut import Dut
from hil.station import Bench, load_station, making_safe
from hil.station.lock import lock, lock_paths
from hil.station.stop_request import request_stop
from tests.command import hil
from tests.safety.running import demo, started
from tests.served import served

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with served(demo(tmp_path_factory.mktemp("force")), "demo", "--no-ptys") as bench:
        yield bench


def test_a_second_client_is_refused_until_the_first_has_gone(bench):
    first, second = (Bench(load_station(bench.station)) for _ in range(2))
    try:
        first.instrument("daq", Daq), first.instrument("dut", Dut).read("cycle_count")
        with pytest.raises(BenchError, match=r"1230.*Another program has it open"):
            second.instrument("daq", Daq)
        with pytest.raises(BenchError, match="no other program holds it"):
            second.instrument("dut", Dut).read("cycle_count")  # It connects on first use.
        assert first.make_safe() == {}
        first.close()
        assert second.make_safe() == {}
    finally:
        first.close()
        second.close()


@pytest.mark.parametrize("hung", [False, True])
def test_force_ends_the_run_and_reaches_every_instrument(bench, hung):
    station = load_station(bench.station)
    request_stop(station)  # Left by an earlier command that was killed. It must end no run.
    with started(bench, "DONE,LIVE,NEXT", f"hung-{hung}") as holder:
        holder.until_live()
        if hung:
            holder.process.send_signal(signal.SIGSTOP)
        assert "pad_power" in bench.live()
        forced = hil("safe", "--force", "--station", bench.station, cwd=bench.station.parent)
        assert (forced.code, bench.live()) == (0, []), forced.text
        outcome = holder.outcome()
    assert "daq: safe\n" in forced.text
    assert (outcome.verdicts["DONE"], outcome.verdicts["NEXT"]) == ("pass", "not_tested")
    assert not outcome.results["finished"]
    assert not any(path.exists() for path in lock_paths(station, "stop"))


def test_force_says_so_if_the_holder_cannot_be_ended(bench, monkeypatch):
    monkeypatch.setattr(making_safe, "GRACE", -3)
    station = load_station(bench.station)
    holder = Bench(station)
    with lock(station, RealClock(), wait=20):  # With no guardian behind it.
        try:
            holder.instrument("daq", Daq).set("pad_power", True)
            problems, why = making_safe.make_station_safe(station, force=True, say=print)
            assert bench.live() == ["pad_power"]
        finally:
            holder.make_safe()
            holder.close()
    assert list(problems) == ["daq"]
    assert "could not be ended" in why
