"""A device's service port, which may be dead until the test turns the power on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from hil.errors import BenchError, WrongAnswer
from hil.instruments import access
from hil.instruments.daq.role import Daq
from hil.instruments.roles.dut import Dut
from hil.instruments.roles.relay import Relay
from hil.instruments.roles.source import Source
from hil.instruments.transport.links import MissingSoftware, PortInUse
from hil.station.safe_order import is_own_power_source
from hil.units import show

if TYPE_CHECKING:
    from hil.station.bench import Bench

#: The most seconds that turning the hooks off may delay the safe state.
MOMENT = 0.3
#: The seconds between two tries to reach a device that is booting.
_PAUSE = 0.1
#: A source that dips below this share of its highest voltage may have restarted the device.
_BROWNOUT = 0.9
UNPOWERED = (
    "no answer with the bench off, so it is taken to be unpowered. "
    "Its hooks are turned off before a test uses it"
)


class DevicePort:
    """Connects a `Dut` whenever it may have booted, and turns its hooks off before the power.

    Unless the station says where the port's power comes from, it is learnt. A port that answers
    with the bench in its safe state has its own power. Any other is taken to be bench-powered.

    Attributes:
        silent: Whether the last safe state took it to be unpowered.
    """

    def __init__(self, bench: "Bench", dut: Dut) -> None:
        self._bench, self._dut, self._name = bench, dut, dut.context.name
        keys = bench.station.slots[self._name].power
        self._boot_time, self._sources = keys.boot_time, bench.all(Source)
        own = [each for each in bench._instruments.values() if is_own_power_source(type(each))]
        switchable = bool(self._sources or bench.station.outputs or bench.all(Relay) or own)
        #: Whether it is certain that the port does not depend on the bench.
        self._certain = keys.powered_by_bench is False or not (switchable or keys.powered_by_bench)
        #: Whether it answers with the bench off. None until that has been tried.
        self._own_power = True if self._certain else False if keys.powered_by_bench else None
        self.silent = False
        #: Whether hooks may be on from before this test, or from before this run.
        self._left_over = True
        #: Whether a test has used it since its hooks were last turned off.
        self._used = False
        #: Whether its hooks were turned off on the way to the present safe state.
        self._just_reset = False
        #: Whether power may have come or gone since it last answered.
        self._switched = True
        self._volts: dict[Source, set[float]] = {}
        dut._before_use += (self._before_use,)
        for source in self._sources:
            source._change_listeners += (self._note_volts,)
        for switch in (*bench.all(Daq), *bench.all(Relay)):
            switch._change_listeners += (self._note_an_output,)
        for each in own:
            each._before_use += (self._note_an_operation,)

    @property
    def may_have_restarted(self) -> bool:
        """Whether the port depends on the bench, and its power may have come or gone."""
        self._note_volts()
        return not self._own_power and (self._switched or self._name not in self._bench._connected)

    def hand_out(self) -> None:
        """Get ready for a test that asks for it. The test may turn the power on only later."""
        if self._own_power:
            self._bench._connect(self._name)
        elif self._own_power is None and self.may_have_restarted:
            with suppress(Exception), self._dut._operation_lock.held(), self._hurried():
                self._reconnect(reset=self._left_over)

    def before_the_power_goes(self) -> None:
        """Try to turn the hooks off. The caller holds the port's lock. It never raises."""
        stale, self._just_reset = self.may_have_restarted, False
        # A port that no test has used is asked too, which gives the run the device's identity.
        if not (self._used or (self._left_over and self._switched)):
            return
        # In real time the safe state goes on beside a slow reply.
        patient = self._used and self._bench.station.simulation is None
        with suppress(Exception), self._hurried(not patient):
            if stale or self._name not in self._bench._connected:
                self._reconnect(reset=True)
            else:
                self._reset()
            self._just_reset = True

    def after_the_power_has_gone(self, try_safe: Callable[[], BenchError | None]) -> bool:
        """Finish the safe state with `try_safe`. Returns whether a failure of that is normal."""
        own, used, reset = self._own_power, self._used, self._just_reset
        self._just_reset, self._volts = False, {}
        if own is False or (own and reset):
            error = None
            self.silent = not own and (self._left_over or used)
        elif (error := try_safe()) is None:
            self._own_power, self._left_over, self._used, self.silent = True, False, False, False
        else:
            self._left_over = self._left_over or not reset
            needed = used or self._name in self._bench.in_use
            if self._certain or (own and needed) or _is_not_silence(error):
                return False
            self._own_power, self.silent = False, not reset
        if not self._own_power:
            self._bench._connected.discard(self._name)
            with suppress(Exception):
                self._dut.close()
            self._left_over, self._used, self._switched = self._left_over or used, False, False
            self._left_over = self._left_over and not reset
        return True

    def after_flashing(self) -> None:
        """Wait for new firmware to boot, and read its identity. Raises BenchError without one."""
        if self._bench.station.slots[self._name].power.powered_by_bench is None:
            self._own_power = self._own_power or None  # A blank device was silent too.
        self._left_over = True
        with self._dut._operation_lock.held(self._dut.fault):
            self._wait_for_the_boot()

    def read_identity(self) -> None:
        """Ask a port that is connected who it is, if its driver can. It never raises."""
        bench, dut = self._bench, self._dut
        if self._name in bench._connected:
            with suppress(Exception), dut._operation_lock.held(dut.fault):
                if identity := dut._read_identity():
                    bench.identities[self._name] = identity

    def _before_use(self, operation: str) -> None:
        if operation in ("connect", "confirm"):
            return
        if self.may_have_restarted:
            self._wait_for_the_boot()
        self._used = True

    def _wait_for_the_boot(self) -> None:
        clock = self._bench.clock
        end = clock.now() + self._boot_time
        with clock.waiting(f"{self._name} to boot", self._boot_time):
            while True:
                last = clock.now() >= end
                try:
                    with self._hurried(not last):
                        self._reconnect(reset=self._left_over)
                except Exception as error:  # A user's driver may raise anything at boot noise.
                    if last:
                        raise self._no_boot(error) from error
                    clock.sleep(_PAUSE)
                else:
                    return

    def _no_boot(self, error: Exception) -> BenchError:
        context = self._dut.context
        cause = str(error).removeprefix(f"{context.source}: instruments.{self._name}: ")
        return self._dut.fault(
            f"{cause or repr(error)} It was tried for {show(self._boot_time, 's')}. If the bench "
            "powers the device, turn that on before the test uses the port, or raise `boot_time`."
        )

    def _reconnect(self, *, reset: bool) -> None:
        """Connect again. What the device printed while it booted casts no doubt on any reply."""
        bench, dut = self._bench, self._dut
        doubts, warnings = len(dut._disturbances), len(dut.warnings)
        bench._connected.discard(self._name)
        try:
            bench._connect(self._name)
            if reset:
                self._reset()
        finally:
            del dut._disturbances[doubts:]
            dut.warnings[warnings:] = [
                text for text in dut.warnings[warnings:] if "answers no command" not in text
            ]
        self._switched, self._volts = False, {}

    def _reset(self) -> None:
        try:
            self._dut.stand_down()
        except BaseException:
            self._bench._connected.discard(self._name)
            raise
        self._left_over = self._used = False

    @contextmanager
    def _hurried(self, hurry: bool = True) -> Iterator[None]:
        """Wait only a moment for each reply, where the port or its simulated link allows that."""
        parts = [*self._dut._ports, self._dut.context.link] if hurry else []
        before = [(part, vars(part)["_timeout"]) for part in parts if hasattr(part, "_timeout")]
        for part, seconds in before:
            vars(part)["_timeout"] = min(seconds, MOMENT)
        try:
            yield
        finally:
            for part, seconds in before:
                vars(part)["_timeout"] = seconds

    def _note_volts(self) -> None:
        for source in self._sources:
            setting, seen = source._last_setting, self._volts.setdefault(source, set())
            if setting is not None or not source._driving:
                seen.add(setting.level if setting else 0.0)
                low, high = min(seen), max(seen)
                self._volts[source] = {low, high}
                self._switched |= low < _BROWNOUT * high

    def _note_an_output(self) -> None:
        self._switched = True

    def _note_an_operation(self, operation: str) -> None:
        """Take any unknown call to a user's own source of power for a power cycle."""
        self._switched |= operation not in access.READS and operation != "confirm"


def _is_not_silence(error: BaseException | None) -> bool:
    """Return whether an error shows something that no lack of power explains."""
    while error is not None:
        if isinstance(error, WrongAnswer | PortInUse | MissingSoftware | PermissionError):
            return True
        error = error.__cause__
    return False
