"""A station's instruments: connecting them, and giving them to tests."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from hil.clock import Clock, RealClock
from hil.errors import BenchError, Disturbed, NotOnStation
from hil.instruments.daq.role import Daq
from hil.instruments.instrument import Identity, Instrument, InstrumentContext
from hil.instruments.observer import Observer
from hil.instruments.roles.dut import Dut
from hil.instruments.roles.electrical import Load
from hil.instruments.roles.source import Doubt, Source
from hil.reading import Reading
from hil.station.envelope_watch import EnvelopeWatch
from hil.station.file import Station
from hil.station.operator import Operator
from hil.station.port_power import DevicePort
from hil.station.routing import route
from hil.station.safe_state import SafeState

Role = TypeVar("Role", bound=Instrument)
#: Takes the station's time, an instrument's name, ">", "<" or "!", and the text.
WireLog = Callable[[float, str, str, str], None]

#: The most real seconds that the checks at the end of a test wait for another thread.
_CONFIRM_PATIENCE = 3.0
#: The least seconds between two questions to a source about its current limit, before the setting
#: of a load or an output, and before that of another source. Sweeps make very many of those.
_GLANCE, _GLANCE_IN_A_SWEEP = 0.2, 2.0


class Bench:
    """The instruments of one station.

    Get one with `instrument(name, role)`, which connects on first use. Constructing a Bench does no
    I/O.

    Args:
        station: The station.
        seed: The seed of a simulated station's noise and errors.
        log: Called for each line of the wire log, with the time in seconds, the instrument's name,
            ">", "<" or "!", and the text.

    Attributes:
        station: The station.
        clock: The station's clock.
        operator: The person at the bench. `operator.ask(instruction)` prompts them.
        attach: `attach(title, text)` puts a text into the report of the running test.
        identities: The identity of each instrument that has connected, by name.
    """

    def __init__(self, station: Station, seed: int = 0, log: WireLog | None = None) -> None:
        self.station = station
        self.identities: dict[str, Identity] = {}
        #: The instruments that a test has asked for since they were last known to be safe.
        self.in_use: set[str] = set()
        self._log = log
        #: The process that may drive the bench. None once the bench has been released.
        self._pid: int | None = os.getpid()
        self._connected: set[str] = set()
        self._unsafe: dict[str, BenchError] = {}
        self.clock: Clock = RealClock()
        #: Returns the class of a seeded defect that the simulated device has not built, if any.
        self.unused_defect: Callable[[], type | None] = lambda: None
        self._instruments = self._simulated(seed) if station.simulation else self._real()
        self._safe_state = SafeState(self)
        self._sources, self._loads = self.all(Source), self.all(Load)
        for instrument in self._instruments.values():
            every = _GLANCE_IN_A_SWEEP if isinstance(instrument, Source) else _GLANCE
            instrument._change_listeners += (partial(self._glance_at_sources, every),)
        for source in self._sources:
            source._load_voltages = self._load_voltages
        self.operator = Operator(self.clock)
        self.attach: Callable[[str, str], None] = lambda title, text: None
        self._on_missing: Callable[[str], None] = lambda name: None
        self._observer: Observer | None = None
        self._envelope = EnvelopeWatch(self)
        for instrument in self._instruments.values() if self._envelope.enabled else ():
            instrument._before_use = (lambda operation: self._envelope.check(),)
        self._ports = {dut.context.name: DevicePort(self, dut) for dut in self.all(Dut)}
        #: What a test gets as the DAQ, if other instruments serve some of the names.
        self._routed = route(self) if station._routes else None

    @property
    def real_cell(self) -> bool:
        """Whether the device holds a real cell, and no SMU stands in for it."""
        return self.station.cell is not None

    @property
    def may_be_live(self) -> list[str]:
        """The instruments that answered earlier in this run, but did not confirm a safe state."""
        reached = (name for name in self._unsafe if name in self.identities)
        harmless = ("dut", "dmm", "scope")  # These cannot power anything.
        return [name for name in reached if self._instruments[name].role not in harmless]

    @property
    def _unpowered(self) -> list[str]:
        """The device's ports that did not answer in the last safe state, as is normal for them."""
        return [name for name, port in self._ports.items() if port.silent]

    @property
    def warnings(self) -> dict[str, list[str]]:
        """What each instrument's driver has warned of so far, by the instrument's name."""
        return {name: list(each.warnings) for name, each in self._instruments.items()}

    def has(self, name: str) -> bool:
        """Return whether the station has an instrument under the key `name`."""
        if name == "daq" and self._routed:
            return True
        if name not in self._instruments:
            self._on_missing(name)
        return name in self._instruments

    def all(self, role: type[Role]) -> list[Role]:
        """Return every instrument of the class `role`, connected or not."""
        return [each for each in self._instruments.values() if isinstance(each, role)]

    def instrument(self, name: str, role: type[Role]) -> Role:
        """Return an instrument, connected and ready for use.

        A `Dut` whose port needs the bench's power connects later, when it is used. The `Daq` has
        every named signal and output, also those on a meter, a scope or a relay board. A station
        with such names has a `Daq` even if it has no [instruments.daq].

        Args:
            name: Its key under [instruments] in the station file.
            role: Its role's class, such as `Supply`.

        Raises:
            NotTestable: The station has no such instrument.
            BenchError: It does not answer, or did not confirm its last safe state, or the
                envelope has stopped the bench.
        """
        routed = self._routed
        if routed and isinstance(routed, role) and name in ("daq", routed.context.name):
            self._envelope.start()
            routed._hand_out()
            return routed
        return self._claim(name, role)

    def _claim(self, name: str, role: type[Role]) -> Role:
        """Connect an instrument, and count it as in use."""
        instrument = self._instruments.get(name)
        if not isinstance(instrument, role):
            cell = ": it holds a real cell" if self.real_cell and name.startswith("smu") else ""
            lacks = f"{self.station.path} has no [instruments.{name}]{cell}"
            raise NotOnStation(lacks, "instruments", name)
        instrument._admit("instrument")
        if error := self._unsafe.get(name):
            raise BenchError(str(error))
        self._envelope.start()
        if port := self._ports.get(name):
            port.hand_out()
        else:
            self._connect(name)
        self.in_use.add(name)
        if threading.current_thread() not in instrument._leftover_threads:
            instrument._leftover_threads = frozenset()
        return instrument

    def mark(self, name: str, value: bool | float | str | None) -> None:
        """Tell the monitors of a state that holds from now on, and that no instrument knows.

        Args:
            name: Its name for `Seen.periods`, or for `Seen.values` if it is a number.
            value: True or false, a word or a number. None means not known, as during a move.
        """
        if self._observer:
            self._observer.mark(name, value)

    def event(
        self,
        name: str,
        value: Reading | float | str | None,
        *,
        at: float | None = None,
        capture: int = 0,
    ) -> None:
        """Tell the monitors of something that happened at one moment, such as a decoded packet.

        Args:
            name: Its name for `Seen.events` if it is a word, or for `Seen.values`.
            value: A word, a number or a reading. None marks a gap, in which words may be missing.
            at: When it happened, in seconds on the station's clock. By default, now.
            capture: If `at` is a time in a trace, that trace's `capture`.
        """
        if self._observer:
            self._observer.event(name, value, at, capture)

    @contextmanager
    def _observed_by(self, observer: Observer) -> Iterator[None]:
        watched: list[Bench | Instrument] = [self, *self._instruments.values()]
        for each in watched:
            each._observer = observer
        try:
            yield
        finally:
            for each in watched:
                each._observer = None

    def _ready_to_watch(self) -> list[Instrument]:
        """Return the instruments that are connected and in calibration."""
        slots = self.station.slots
        names = (name for name in slots if name in self._connected and name not in self._unsafe)
        valid = (n for n in names if not slots[n].overdue or slots[n].options.calibration_waiver)
        return [self._instruments[name] for name in valid]

    def confirm(self) -> None:
        """Check that each instrument in use is as the test set it, and has been so throughout.

        Raises:
            BenchError: One is not, or cannot be asked. This includes a change that was found
                earlier in the test, even if the test caught the error.
        """
        self._envelope.check()
        for name in sorted(self.in_use - set(self._unsafe)):
            instrument = self._instruments[name]
            with instrument._operation_lock.held(instrument.fault, _CONFIRM_PATIENCE):
                if not (name in self._ports and self._ports[name].may_have_restarted):
                    instrument.confirm()
                    for check in instrument._final_checks:
                        check()
            if instrument._disturbances:
                raise Disturbed(str(instrument._disturbances[0]))

    def _doubts(self) -> list[Doubt]:
        """Return the states of supplies and SMUs, now or earlier, that may explain a failure."""
        sources = [each for each in self._sources if each.context.name in self.in_use]
        for source in sources:
            with source._operation_lock.held(source.fault, _CONFIRM_PATIENCE):
                source._look_for_doubts(final=True)
        return [doubt for source in sources for doubt in source._doubts]

    def _glance_at_sources(self, every: float) -> None:
        for source in self._sources:
            source._glance(every)

    def _load_voltages(self) -> list[float]:
        settings = (load._last_setting for load in self._loads)
        return [each.level for each in settings if each and each.mode == "voltage"]

    def make_safe(self) -> dict[str, BenchError]:
        """Bring every instrument to its safe state.

        Neither a failing instrument, a stuck thread nor a second Ctrl-C keeps it from that. Other
        threads that are running may not set an instrument until a test asks for it again.

        Returns:
            The error of each instrument that failed, by name.
        """
        return self._safe_state.restore()

    def _make_safe_for_good(self) -> dict[str, BenchError]:
        """Make the bench safe for the last time. Its instruments refuse every later call."""
        for instrument in self._instruments.values():
            instrument._released = True
        try:
            return self.make_safe()
        finally:
            self._pid = None

    def _secure_again(self, name: str) -> bool:
        """Try once more to make one instrument safe. Returns whether it is safe."""
        return self._safe_state.restore_one(name)

    def close(self) -> None:
        """Close every link. It does not make the bench safe."""
        self._envelope.stop()
        for instrument in self._instruments.values():
            instrument.close()
        self._connected.clear()

    def _connect(self, name: str) -> None:
        if name in self._connected:
            return
        instrument = self._instruments[name]
        with instrument._operation_lock.held(instrument.fault):
            if name not in self._connected:  # Another thread may have connected it meanwhile.
                self.identities[name] = instrument.connect()
                self._connected.add(name)

    def _context(self, name: str) -> InstrumentContext:
        setting_limits = self.station.envelope.setting_limits(
            name, self.station.slots[name].driver.role
        )
        log = partial(self._note, name)
        return InstrumentContext(
            name, self.clock, log, str(self.station.path), setting_limits=setting_limits
        )

    def _note(self, name: str, direction: str, text: str) -> None:
        if self._log is not None:
            self._log(self.clock.now(), name, direction, text)

    def _real(self) -> dict[str, Instrument]:
        instruments = {name: self.station.make(self._context(name)) for name in self.station.slots}
        for name, instrument in instruments.items():
            if self.station.simulated and isinstance(instrument, Daq):
                from hil.station.simulated import remote_library

                instrument.library = remote_library(self.station.slots[name])
        return instruments

    def _simulated(self, seed: int) -> dict[str, Instrument]:
        from hil.sim.emulator import DirectLink
        from hil.station.simulated import SimulatedBench

        simulated = SimulatedBench(self.station, seed)
        self.clock = simulated.clock
        self.unused_defect = lambda: simulated.rig.unused_defect
        instruments = {}
        for name in self.station.slots:
            context = self._context(name)
            if emulator := simulated.emulators.get(name):
                context = replace(context, link=DirectLink(emulator, self.clock))
            instruments[name] = instrument = self.station.make(context)
            if isinstance(instrument, Daq):
                instrument.library = simulated.library
        return instruments
