"""Drivers that others wrote, aimed at the emulators of the Keysight meters and the relay board."""

from contextlib import ExitStack

import pytest

from tests.instruments.emulated import emulated
from tests.sim.test_outside_drivers import ENDINGS, resource


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("model", ["keysight_34461a", "keysight_34465a"])
def test_pymeasures_34401a_drives_its_successors(model):
    from pymeasure.instruments.hp import HP34401A

    bench = emulated(model)
    bench.rig.net("it.voltage").set(-4.2)
    bench.rig.net("it.current").set(0.05)
    with ExitStack() as stack:
        dmm = HP34401A(resource(bench, stack), visa_library="@py", timeout=60_000, **ENDINGS)
        stack.callback(dmm.adapter.connection.close)
        dmm.reset()
        assert (dmm.function_, dmm.terminals_used) == ("DCV", "FRONT")
        assert dmm.reading == pytest.approx(-4.2, abs=2e-4)
        assert (dmm.autorange, dmm.range_) == (True, 10)
        dmm.range_ = 0.5
        assert (dmm.autorange, dmm.range_, dmm.reading) == (False, 1, -9.9e37)
        dmm.function_ = "DCI"
        dmm.range_, dmm.nplc, dmm.sample_count = 0.1, 1, 3
        dmm.init_trigger()
        assert dmm.stored_reading == pytest.approx([0.05] * 3, abs=5e-5)
        assert bench.rig.control("it.shunt").value > 2
        assert dmm.current_dc == pytest.approx(0.05, abs=3e-5)
        assert (dmm.nplc, dmm.autorange) == (10, True)  # MEAS? has reset them.
        assert dmm.check_errors() == []


@pytest.mark.parametrize("relays", [8, 16, 32])
def test_numatos_own_driver_switches_the_board(relays, monkeypatch):
    from numato_usb_relay import relay

    bench = emulated("numato", relays=relays)

    class Port:
        """Stands in for pyserial's port, on which that driver ends each read by a time-out."""

        def __init__(self, **settings):
            self.unread = b""

        def write(self, data):
            self.unread += bench.serve(data)

        def read(self, most):
            return self.unread[:most]

        def close(self):
            bench.emulator.hang_up()

    def closed():
        bench.clock.sleep(0.1)
        return [n for n in range(relays) if bench.rig.control(f"it.{n}").value]

    monkeypatch.setattr(relay.serial, "Serial", Port)
    board = relay.Relay(numberRelays=relays, port="emulated", name="usb")
    board.id_set("BENCH-01")
    assert (board.ver(), board.id_get()) == ("00000008", "BENCH-01")
    for channel in range(relays):
        board.relay_update("x" * channel + "o")  # Its "o" is on, and its "c" is off.
        assert closed() == [channel]
        assert int(board.relay_readall(), 16) == 1 << channel
        assert board.relay_read(0) == ("off" if channel else "on")
        board.relay_update("x" * channel + "c")
    board.relay_writeall("a5".zfill(relays // 4))
    assert closed() == [0, 2, 5, 7]
    board.reset()
    assert closed() == []
