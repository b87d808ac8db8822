"""The serial tap against its emulator, in this process and served."""

import threading
from contextlib import closing

import pytest

from hil.clock import RealClock
from hil.errors import BenchError
from hil.instruments.drivers.serial_tap import SerialTap
from hil.instruments.instrument import InstrumentContext
from hil.instruments.roles.tap import TapOptions
from hil.sim.emulator import DirectLink
from hil.sim.emulators import find_emulator
from hil.sim.rig import Rig
from hil.sim.serve.server import Server
from hil.sim.timeline import VirtualClock
from hil.sim.uart import serial_line

EVERY_BYTE = bytes(range(256))


@pytest.mark.parametrize(("baud_rate", "legible"), [(9600, True), (4800, False)])
def test_it_hears_each_byte_once_and_sends_nothing(baud_rate, legible):
    rig = Rig()
    clock, emulator = VirtualClock(rig.timeline), find_emulator("serial_tap")(rig, "tap")
    tap = SerialTap(
        InstrumentContext("tap", clock, link=DirectLink(emulator, clock)), TapOptions(address="x")
    )
    tap.connect()
    tap.make_safe()
    clock.sleep(serial_line(rig, "tap").send(EVERY_BYTE, baud_rate) + tap.options.latency)
    assert (tap.received() == EVERY_BYTE) == legible
    assert tap.received() == emulator.transmitted == b""


@pytest.mark.parametrize("ptys", [True, False])
def test_served_it_hears_unasked_bytes_and_misses_a_lost_port(ptys):
    rig, clock, stop, go = Rig(), RealClock(), threading.Event(), threading.Event()
    emulator = find_emulator("serial_tap")(rig, "tap")

    def stopped():  # The server's thread owns the rig.
        if go.is_set():
            go.clear()
            serial_line(rig, "tap").send(EVERY_BYTE, 9600)
        return stop.is_set()

    heard = bytearray()
    with closing(Server(rig, {"tap": emulator}, {}, ptys=ptys)) as server:
        tap = SerialTap(
            InstrumentContext("tap", clock), TapOptions(address=server.station_address("tap"))
        )
        tap.connect()
        (thread := threading.Thread(target=server.run, args=(stopped,))).start()
        try:
            go.set()
            clock.wait_for(lambda: heard.extend(tap.received()) or len(heard) >= 256, "", within=20)
        finally:
            stop.set()
            thread.join()
    assert (heard, emulator.transmitted) == (EVERY_BYTE, b"")
    with pytest.raises(BenchError, match=r"instruments\.tap: lost"):
        clock.wait_for(tap.received, "", within=20)
