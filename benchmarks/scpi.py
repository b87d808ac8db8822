"""A checked SCPI setting over a loopback socket, against pyvisa-py with its defaults."""

import multiprocessing
import socket
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing

import pyvisa

from benchmarks.figures import Figure, expect
from hil.clock import RealClock
from hil.instruments.drivers.rigol_dp832 import RigolDp832
from hil.instruments.instrument import InstrumentContext
from hil.sim.emulators import find_emulator
from hil.sim.rig import Rig

_SETTINGS, _PLAIN_SETTINGS = 1000, 30


def _serve(listener: socket.socket, settings) -> None:
    """A DP832 that answers at once, and counts the voltages that it is given."""
    emulator = find_emulator("rigol_dp832")(Rig(0), "supply")
    while True:
        connection, _ = listener.accept()
        with connection, connection.makefile("rb") as lines:
            for line in lines:
                settings.value += line.startswith(b":SOUR1:VOLT ")
                if reply := emulator.receive(line).data:
                    connection.sendall(reply)


def _median(setting: Callable[[float], None], count: int) -> float:
    spent = []
    for number in range(count):
        began = time.perf_counter()
        setting(1 + number % 20 / 10)
        spent.append(time.perf_counter() - began)
    return statistics.median(spent)


def _ours(address: str) -> tuple[float, float]:
    options = RigolDp832.options_table.model_validate({"address": address})
    with closing(RigolDp832(InstrumentContext("supply", RealClock()), options)) as supply:
        supply.connect()

        def setting(volts: float) -> None:
            # No public call makes just these three exchanges.
            supply._command(f":SOUR1:VOLT {volts:.7g}")
            supply._confirm(":SOUR1:VOLT", volts, 0.01)

        return (
            _median(setting, _SETTINGS),
            _median(lambda volts: supply.source(volts, limit=0.5), _SETTINGS),
        )


def _theirs(address: str) -> float:
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(address, read_termination="\n", write_termination="\n") as supply:

        def setting(volts: float) -> None:
            supply.write(f":SOUR1:VOLT {volts:.7g}")
            expect("error code", int(supply.query(":SYST:ERR?").split(",")[0]), 0)
            expect("voltage", float(supply.query(":SOUR1:VOLT?")), round(volts, 3))

        return _median(setting, _PLAIN_SETTINGS)


def figures() -> Iterator[Figure]:
    # In a process of its own, as an instrument shares no interpreter with its driver.
    context = multiprocessing.get_context("spawn")
    settings = context.RawValue("i", 0)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        server = context.Process(target=_serve, args=(listener, settings), daemon=True)
        server.start()
        try:
            with socket.create_connection(listener.getsockname(), timeout=60) as probe:
                probe.sendall(b"*IDN?\n")
                probe.recv(4096)  # Now it has started.
            (checked, whole), plain = _ours(address), _theirs(address)
        finally:
            server.terminate()
            server.join()
    expect("settings that reached the emulator", settings.value, 2 * _SETTINGS + _PLAIN_SETTINGS)
    yield Figure(
        "A checked SCPI setting: write, error queue, read back",
        f"{checked * 1e3:.2f} ms; pyvisa-py with its defaults {plain * 1e3:.1f} ms",
        "under 1 ms",
        checked < 1e-3,
    )
    yield Figure(
        "All of `supply.source()`, which checks limit and output too", f"{whole * 1e3:.2f} ms"
    )
