"""`open_bench` and `hil shell`: they find a station, hold it, and leave it safe."""

import io
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import hil
from hil.cli.shell import shell
from hil.station.script_exits import exits
from tests.command import ROOT, environment
from tests.served import served

SIMULATED = (ROOT / "stations" / "sim" / "contact.toml").read_text(encoding="utf-8")
LAB = """
format = 1
sim.device = "contact"
envelope.instruments.supply.voltage = "6 V"
instruments.supply = { driver = "korad_ka3005p", address = "COM3" }
"""
SCRIPT = """
import sys, hil
bench = hil.open_bench(sys.argv[1], wait=60)
bench.supply.source(5, limit=0.1)
print("on", flush=True)
while True:
    try:
        sys.stdin.read()
        break
    except BaseException:
        pass
"""


@pytest.fixture(autouse=True)
def own_process_state(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr(exits, "exit_code", 0)
    monkeypatch.delattr(sys, "ps1", raising=False)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "lab.toml").write_text(LAB, encoding="utf-8")
    with served(folder, "contact", f"--station={folder / 'lab.toml'}") as bench:
        yield bench


def test_a_station_with_its_own_driver_is_found_from_any_folder(tmp_path, monkeypatch):
    (tmp_path / "lab" / "stations").mkdir(parents=True)
    (tmp_path / "lab" / "script_driver.py").write_text(
        "from hil.instruments.drivers.korad_ka3005p import KoradKa3005p\n"
        "class Own(KoradKa3005p):\n    emulator = 'korad_ka3005p'\n"
    )
    station = tmp_path / "lab" / "stations" / "desk.toml"
    station.write_text(LAB.replace("korad_ka3005p", "script_driver:Own"))
    for folder, name in (tmp_path, station), (station.parent, "desk"):
        monkeypatch.chdir(folder)
        with hil.open_bench(name) as bench:
            supply = bench.supply
            assert type(supply).__name__ == "Own"
            assert bench.instrument("supply", hil.Supply) is supply
            with pytest.raises(hil.BenchError, match=r"envelope\.instruments\.supply"):
                supply.source(7, limit=0.1)
            with pytest.raises(AttributeError, match="Did you mean 'supply'"):
                _ = bench.suply
        with pytest.raises(hil.BenchError, match="released"):
            supply.source(5, limit=0.1)
    with pytest.raises(hil.InputError, match="Did you mean 'desk'"):
        hil.open_bench("dsk")
    with pytest.raises(hil.InputError, match="wait"):
        hil.open_bench("desk", wait=-1)


def test_a_script_that_only_sleeps_is_told_that_the_envelope_stopped_it(tmp_path, capsys):
    path = tmp_path / "watched.toml"
    watch = '[envelope]\nlowest_cell_voltage = "3 V"\nwatch.cell_voltage = "smu.voltage"'
    path.write_text(SIMULATED.replace("[envelope]", watch), encoding="utf-8")
    with pytest.raises(hil.BenchError, match="envelope"), hil.open_bench(path) as bench:
        bench.smu.source(2, limit=0.1)
        with pytest.raises(hil.BenchError):
            bench.clock.sleep(5)
    assert "STOPPED" in capsys.readouterr().err


def test_closing_raises_if_an_instrument_stays_on(tmp_path, capsys):
    (tmp_path / "lab.toml").write_text(LAB, encoding="utf-8")
    bench = hil.open_bench(tmp_path / "lab.toml")
    bench.supply.source(5, limit=0.1)
    link = bench.supply.context.link
    write = link.write
    link.write = lambda data: data == b"OUT0" or write(data)
    with pytest.raises(hil.BenchError, match="NOT SAFE: supply may still be live"):
        bench.close()
    assert "did not take `OUT0`" in capsys.readouterr().err


def test_it_is_exclusive_and_safe_after_an_interrupt_and_in_any_thread(lab, monkeypatch):
    handler = signal.getsignal(signal.SIGTERM)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(hil.open_bench, lab.station).result()
        first.supply.source(5, limit=0.1)
        with pytest.raises(hil.BenchError, match=rf"held by process {os.getpid()}.*wait="):
            hil.open_bench(lab.station)
        assert lab.live() == ["supply"]
    monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)  # A notebook's cell runs again.
    with pytest.raises(KeyboardInterrupt), hil.open_bench(lab.station) as bench:
        assert (lab.live(), "closed" in repr(first)) == ([], True)
        bench.supply.source(5, limit=0.1)
        with pytest.raises(hil.BenchError, match="held by this process"):
            hil.open_bench(lab.station)
        raise KeyboardInterrupt
    assert (lab.live(), signal.getsignal(signal.SIGTERM)) == ([], handler)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(("ending", "code"), [("forgotten", 0), ("terminate", 143), ("kill", -9)])
def test_a_script_that_never_closes_leaves_the_bench_safe(lab, ending, code):
    command = [sys.executable, "-c", SCRIPT, str(lab.station)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, env=environment(), **pipes) as script:
        assert (script.stdout.readline(), lab.live()) == (b"on\n", ["supply"])
        script.stdin.close() if ending == "forgotten" else getattr(script, ending)()
        assert script.wait(60) == code
    if ending != "kill":
        assert lab.live() == []
    lab.wait_until(lambda state: not state["live"])


def test_the_shell_runs_piped_input_and_prints_readings_as_text(monkeypatch, capsys):
    typed = (
        "for volts in 3.5, 3.7:\n"
        "    smu.source(volts, limit=0.1)\n"
        "[smu.voltage()]\n"
        "smu.source(9, limit=0.1)\n"
        "safe()\n"
        "if smu.is_on():\n    print('on')\nelse:\n    print('off')"
    )
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    assert shell("sim/contact") == 10
    printed = capsys.readouterr()
    reading, *rest = printed.out.splitlines()
    assert reading.startswith(("[3.70", "[3.69")) and reading.endswith(" mV]")
    assert rest == ["The bench is safe.", "off"]
    assert "envelope.cell_voltage. Nothing was sent" in printed.err
    assert "Traceback" not in printed.err


def test_an_interrupted_cell_turns_the_bench_off_and_keeps_it_open(tmp_path, monkeypatch, capsys):
    from IPython.core.interactiveshell import InteractiveShell

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.chdir(ROOT)
    for name in "ps1", "ps2", "ps3":  # IPython sets these.
        monkeypatch.setattr(sys, name, "", raising=False)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    notebook = InteractiveShell.instance()
    try:
        notebook.run_cell("import hil; bench = hil.open_bench('sim/contact')")
        with notebook.user_ns["bench"] as bench:
            notebook.run_cell("bench.smu.source(3.7, limit=0.1); bench.smu.voltage()")
            assert " V ± " in capsys.readouterr().out
            notebook.run_cell("1 / 0")
            assert bench.smu.is_on()
            notebook.run_cell("raise KeyboardInterrupt")
            assert not bench.smu.is_on()
    finally:
        InteractiveShell.clear_instance()
