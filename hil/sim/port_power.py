"""Makes a simulated device's service port depend on the bench's power."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field, StrictBool

from hil.files import ConfigModel, Seconds
from hil.sim.emulator import Answer, Emulator

#: The least volts from a source on which the device runs.
_RUNS_FROM = 1.8
_BOOT_NOISE = b"\x00\xff\xfe\r\nbootloader 2.1\r\nstarting\xf8"


class PortPowerSettings(ConfigModel):
    """A station's [sim.port_power] table."""

    #: The supplies, SMUs and relays that must all be on.
    needs: Annotated[tuple[str, ...], Field(min_length=1)]
    #: The seconds from then until the port answers.
    boot_time: Annotated[Seconds, Field(ge=0)] = 1.0
    #: Whether the serial device does not exist without power, as with USB. Otherwise it is silent.
    vanishes: StrictBool = False


class PortPower:
    """Keeps a port dead until it has power and has booted. It prints noise as it boots.

    The device's hooks outlast a loss of power, which is the harder case for a bench.

    Args:
        port: The port's emulator. The device must have been built.
        settings: What powers it.
        relays: Which names in `settings.needs` are outputs of the DAQ.
    """

    def __init__(self, port: Emulator, settings: PortPowerSettings, relays: set[str]) -> None:
        self._port, self._settings, rig = port, settings, port.rig
        self._relays = [rig.control(name) for name in settings.needs if name in relays]
        self._sources = [rig.terminals(name) for name in settings.needs if name not in relays]
        self._powered = self._booted = False
        self._boot, self._noise = rig.timeline.timer(self._run), rig.timeline.timer(self._babble)
        self._receive = port.receive
        vars(port)["receive"] = self._receive_if_running
        port.present = not settings.vanishes
        for relay in self._relays:
            relay.watch(self._look)
        for terminals in self._sources:
            terminals.changed = self._and_look(terminals.changed)
        self._look()

    def _and_look(self, changed: Callable[[], object]) -> Callable[[], object]:
        def both() -> None:
            changed()
            self._look()

        return both

    def _look(self) -> None:
        settings = [terminals.setting for terminals in self._sources]
        powered = all(relay.value for relay in self._relays) and all(
            each.mode in ("source", "cell") and each.level >= _RUNS_FROM for each in settings
        )
        if powered == self._powered:
            return
        self._powered, self._booted = powered, False
        if powered:
            self._noise.start(self._settings.boot_time / 2)
            self._boot.start(self._settings.boot_time)
        else:
            self._noise.stop()
            self._boot.stop()
            self._set_present(False)

    def _babble(self) -> None:
        self._set_present(True)
        self._port.send_unasked(_BOOT_NOISE)

    def _run(self) -> None:
        self._booted = True
        self._port.send_unasked(b"\r\nready\r\n")

    def _set_present(self, present: bool) -> None:
        if self._settings.vanishes and present != self._port.present:
            self._port.present = present
            self._port.on_presence()

    def _receive_if_running(self, data: bytes) -> Answer:
        if self._booted:
            return self._receive(data)
        self._port.pending = b""
        return Answer()
