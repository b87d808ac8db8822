"""Brings the instruments of a bench to their safe state, in the safe order."""

import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import TYPE_CHECKING

from hil.errors import BenchError
from hil.instruments.daq.role import Daq
from hil.instruments.instrument import Instrument
from hil.instruments.operations import SAFE_STATE_PATIENCE
from hil.instruments.roles.relay import Relay
from hil.instruments.roles.source import Source
from hil.station.interrupts import stops_deferred
from hil.station.port_power import MOMENT
from hil.station.safe_order import safe_step

if TYPE_CHECKING:
    from hil.station.bench import Bench

#: How long one instrument may hold up the next on the way to the safe state.
_HEAD_START = 1.0


class SafeState:
    """The steps that make one bench safe. `Bench.make_safe` says what they promise."""

    def __init__(self, bench: "Bench") -> None:
        self._bench, self._instruments = bench, bench._instruments
        self._turns = {name: threading.Lock() for name in self._instruments}

    def restore(self) -> dict[str, BenchError]:
        """Make every instrument safe. Return the error of each that failed, by name."""
        failed: dict[str, BenchError] = {}
        # After its release, or in a forked child, another run may hold the bench.
        if os.getpid() != self._bench._pid:
            return failed
        others = set(threading.enumerate()) - {threading.current_thread(), threading.main_thread()}
        for instrument in self._instruments.values():
            instrument._leftover_threads = frozenset(others)
        hooks = [partial(self._turn_hooks_off, name) for name in self._bench._ports]
        switches: list[Daq | Relay] = [*self._bench.all(Daq), *self._bench.all(Relay)]
        steps = hooks + [partial(self._cut_power, each) for each in switches]
        steps += [
            partial(self._secure, name, failed)
            for name in sorted(self._instruments, key=self._safe_order)
        ]
        threads = []
        with stops_deferred():
            for step in steps:
                if self._bench.station.simulation:  # Virtual time runs one operation at a time.
                    self._exempt(step)
                else:
                    threads.append(threading.Thread(target=self._exempt, args=(step,)))
                    threads[-1].start()
                    threads[-1].join(MOMENT if step in hooks else _HEAD_START)
            for thread in threads:
                thread.join()
            if routed := self._bench._routed:
                routed._end_test()
            self._bench._unsafe = failed
            self._bench.in_use &= set(failed)
        return dict(failed)

    def restore_one(self, name: str) -> bool:
        """Try once more to make one instrument safe. Return whether it is safe."""
        failed: dict[str, BenchError] = {}
        if name in self._bench._unsafe:
            self._secure(name, failed)
        if not failed:
            self._bench._unsafe = {
                key: error for key, error in self._bench._unsafe.items() if key != name
            }
            self._bench.in_use = self._bench.in_use - {name}
        return not failed

    def _exempt(self, step: Callable[[], None]) -> None:
        with self._bench._envelope.exempt():
            step()

    def _safe_order(self, name: str) -> int:
        return safe_step(type(self._instruments[name]))

    def _turn_hooks_off(self, name: str) -> None:
        # A driver's bug, even a SystemExit, must not leave the power on.
        with self._turns[name], suppress(BaseException), _taken_over(self._instruments[name]):
            self._bench._ports[name].before_the_power_goes()

    def _cut_power(self, switch: Daq | Relay) -> None:
        """Open the outputs marked `opens_first`. A failure is reported in the instrument's step."""
        name = switch.context.name
        for output, wire in self._bench.station._wires_of(name)[1].items():
            if wire.opens_first:
                with self._turns[name], suppress(Exception), _taken_over(switch):
                    self._bench._connect(name)
                    if isinstance(switch, Daq):  # No check may come first.
                        switch._set(output, wire.safe)
                    else:
                        switch._switch(int(wire.channel), wire.active_low)
                        self._bench.clock.block(switch.switch_time)

    def _secure(self, name: str, failed: dict[str, BenchError]) -> None:
        instrument = self._instruments[name]
        with self._turns[name]:
            if name not in self._bench._ports:
                self._try_twice(name, failed)
            elif self._bench._ports[name].after_the_power_has_gone(
                partial(self._try_twice, name, failed)
            ):
                failed.pop(name, None)
            instrument._disturbances.clear()
            if isinstance(instrument, Source):
                instrument._doubts = ()

    def _try_twice(self, name: str, failed: dict[str, BenchError]) -> BenchError | None:
        instrument = self._instruments[name]
        # A connection that fails gets a second chance as a new one.
        for _ in range(2 if name in self._bench.identities else 1):
            try:
                with _taken_over(instrument):
                    self._bench._connect(name)
                    instrument.stand_down()
            except BaseException as error:  # A bug in one driver must not leave the others live.
                self._bench._connected.discard(name)
                known = isinstance(error, BenchError)
                failed[name] = BenchError(str(error)) if known else instrument.fault(repr(error))
                failed[name].__cause__ = error
            else:
                failed.pop(name, None)
                break
        return failed.get(name)


def _taken_over(instrument: Instrument) -> AbstractContextManager[None]:
    """Hold an instrument's lock, even if another thread does not let go of it."""
    return instrument._operation_lock.held(instrument.fault, SAFE_STATE_PATIENCE, take_over=True)
