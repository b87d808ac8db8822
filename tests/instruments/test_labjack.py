import subprocess
import sys
from importlib.metadata import version

import pytest

from hil.errors import BenchError, InputError
from hil.instruments.drivers.labjack import handle
from hil.sim.labjack.registers import ADDRESSES
from tests.instruments.daq_bench import make_bench


@pytest.fixture
def bench():
    return make_bench()


def leave(bench, **registers):
    """What another program left behind."""
    bench.device.exchange([(ADDRESSES[name], value) for name, value in registers.items()])


@pytest.mark.parametrize(
    ("address", "connection"),
    [("470012345", "USB"), ("bench-2", "USB"), ("127.0.0.1:502", "ETHERNET")],
)
def test_it_opens_one_named_device_without_a_search(address, connection):
    bench = make_bench(connect=False, address=address)
    assert bench.daq.connect().model == "T7"
    assert (">", f"openS T7 {connection} {address}") in bench.log


@pytest.mark.parametrize("address", ["ANY", "any", "LJM_idANY", "0", "-2", " ", "1.2.3", "µ"])
def test_an_address_that_names_no_one_device_is_refused(address):
    with pytest.raises(InputError, match=r"address: .* does not name one device"):
        make_bench(connect=False, address=address)


def test_a_missing_library_says_how_to_install_it(bench, monkeypatch):
    module, _ = handle.wrapper()
    monkeypatch.setattr(handle, "wrapper", lambda: (module, None))
    bench.daq.library = None
    with pytest.raises(BenchError, match=r"instruments\.daq: .*LJM installer"):
        bench.daq.connect()


def test_loading_the_wrapper_prints_nothing():
    code = "from hil.instruments.drivers.labjack.handle import wrapper; wrapper()"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout == b""
    )


def test_two_stations_stream_at_once():
    one, two = make_bench(), make_bench()
    one.rig.net("output").set(1)
    two.rig.net("output").set(2)
    with one.daq.capture("output", rate=500) as first:
        with two.daq.capture("current", "output") as second:
            first.wait(0.1)
            second.wait(0.2)
        two.daq.close()
        first.wait(0.1)
    assert first["output"].samples == pytest.approx(1, abs=0.01)
    assert second["output"].samples == pytest.approx(2, abs=0.01)


def test_settings_and_a_stream_left_by_others_do_not_spoil_a_reading(bench):
    leave(bench, AIN0_RANGE=0.1, AIN0_NEGATIVE_CH=1, STREAM_RESOLUTION_INDEX=8, STREAM_NUM_SCANS=5)
    leave(bench, STREAM_CLOCK_SOURCE=2, STREAM_TRIGGER_INDEX=2000, STREAM_SETTLING_US=900)
    leave(bench, STREAM_SCANRATE_HZ=100, STREAM_NUM_ADDRESSES=1, STREAM_ENABLE=1)
    bench.rig.net("output").set(1.2)
    bench.rig.net("rectified").set(7)
    assert bench.daq.read("output").value == pytest.approx(1.2, abs=0.003)
    assert bench.device.settings["STREAM_BUFFER_SIZE_BYTES"] == 32768


def test_make_safe_stops_a_stream_left_by_others(bench):
    leave(bench, STREAM_SCANRATE_HZ=100, STREAM_NUM_ADDRESSES=1, STREAM_ENABLE=1)
    bench.daq.make_safe()
    assert not bench.device.streaming


def test_nominal_calibration_is_refused_and_its_stream_stopped(bench):
    bench.daq.library.calibrated = False
    with pytest.raises(BenchError, match=r"warning code 203.*nominal calibration"):
        bench.daq.read("output")
    assert not bench.device.streaming


def test_a_cut_link_is_a_prompt_error_and_connect_starts_afresh(bench):
    bench.clock.stride = 0.25
    with pytest.raises(BenchError, match="eStreamRead"), bench.daq.capture("output") as recording:
        bench.device.linked = False
        recording.wait(60)
    assert bench.clock.now() < 5
    assert not bench.captures[0][0].whole
    with pytest.raises(BenchError, match=r"eWriteNames FIO0=1 failed.*RECONNECT_FAILED.*cable"):
        bench.daq.set("relay", True)
    with pytest.raises(BenchError, match=r"openS .*DEVICE_NOT_FOUND"):
        bench.daq.connect()
    bench.device.linked = True
    bench.daq.connect()
    assert bench.daq.read("output").valid


def test_a_timer_that_disagrees_with_the_pc_is_an_error(bench):
    with pytest.raises(BenchError, match="CORE_TIMER"), bench.daq.capture("output"):
        bench.device.settings["STREAM_START_TIME_STAMP"] += 30 * 40e6


def test_the_wire_log_has_commands_and_no_stream_reads(bench):
    bench.log.clear()
    with bench.daq.capture("output") as recording:
        recording.wait(30)
    calls = [text.split()[0] for direction, text in bench.log if direction == ">"]
    assert calls == ["writeLibraryConfigS", "eWriteNames", "eStreamStart", "eStreamStop"]


@pytest.mark.parametrize("code", [1233, 1264, 1279, 1301, 1306, 1320, 2942, 2943, 2945])
def test_a_fatal_stream_error_cuts_the_capture_short_and_stops_the_stream(bench, code):
    with pytest.raises(BenchError, match=f"eStreamRead.*{code}"), bench.daq.capture("output"):
        bench.daq.library.LJM_eStreamRead = lambda *_: code
    assert not bench.captures[0][0].whole
    assert not bench.device.streaming


@pytest.mark.parametrize(("code", "fix"), [(1230, "Another program"), (1292, "installer")])
def test_a_failure_to_open_says_what_to_do(bench, code, fix):
    bench.daq.library.LJM_OpenS = lambda *_: code
    with pytest.raises(BenchError, match=fix):
        bench.daq.connect()


@pytest.mark.parametrize("code", [0, 1294])
def test_an_unknown_name_is_an_error_whichever_way_it_is_told(bench, code):
    def look_up(count, names, addresses, types):
        addresses._obj[0] = -1
        return code

    bench.daq.library.LJM_NamesToAddresses = look_up
    with pytest.raises(BenchError, match="1294"):
        bench.daq.read("output")


def test_the_actual_rate_is_the_time_base(bench):
    with bench.daq.capture("output", rate=30_000) as recording:
        pass
    assert recording["output"].interval == pytest.approx(33.3e-6, rel=1e-6)


def test_a_mask_left_by_others_and_the_read_back_leave_a_relay_closed(bench):
    leave(bench, DIO_INHIBIT=2**23 - 1)
    bench.daq.set("relay", True)
    bench.daq.set("inverted", False)
    assert bench.rig.control("relay").value == 1


def test_closing_twice_is_harmless_and_a_closed_driver_says_so(bench):
    bench.daq.close()
    bench.daq.close()
    with pytest.raises(BenchError, match="not connected"):
        bench.daq.read("output")


def test_the_wrapper_is_the_release_whose_private_seam_we_use():
    assert version("labjack-ljm").startswith("1.23.")


def started(start):
    """Return a bench and a stream of two signals that has run for 0.25 s."""
    bench = make_bench()
    bench.rig.net("output").set(2)
    stream = getattr(bench.daq, start)([bench.daq.signals[n] for n in ("output", "current")], 1000)
    bench.clock.block(0.25)
    return bench, stream


def test_the_driver_reads_the_scans_that_the_wrappers_own_function_gives():
    ours = started("_start_stream")[1].read()
    twin, _ = started("_start_stream")
    blocks = [handle.wrapper()[0].eStreamRead(twin.daq._handle._open)[0] for _ in range(12)]
    assert ours.T.reshape(12, -1).tolist() == blocks


def test_a_slow_stream_gives_the_same_scans_in_larger_blocks():
    usual, slow = (started(start)[1].read() for start in ("_start_stream", "_start_slow_stream"))
    assert (usual.shape, slow.shape) == ((2, 240), (2, 200))
    assert slow.tolist() == usual[:, :200].tolist()


def test_a_stream_that_another_has_replaced_is_not_read():
    bench, old = started("_start_stream")
    bench.daq._start_slow_stream([bench.daq.signals["output"]], 1000)
    with pytest.raises(BenchError, match="was stopped"):
        old.read()
