"""A long random stimulus for a simulated device, which owes nothing to the suite.

It sets the rig's terminals, outputs and temperature directly, across the station's envelope. A
defect that the suite never provokes still shows under it, and so is not set aside as harmless.
"""

import math
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hil.instruments.daq.wiring import Output
from hil.sim.cell import Cell, fit_cell
from hil.sim.observation import Observer, differing
from hil.sim.parts import parts_of, states_of
from hil.sim.rig import ROOM_TEMPERATURE, Rig
from hil.sim.service import ServiceEmulator
from hil.sim.terminals import Setting
from hil.station import Station

#: How many random set-ups are tried, to find those in which the device does something.
_SET_UPS = 120
_EPISODES, _STEPS = 24, 60
#: In seconds. Each episode has one long dwell.
_SHORT, _LONG = (0.005, 40.0), (16 * 60.0, 30 * 60.0)
_REPEATS, _SWEEP_STEPS = 13, 40
#: An input of the rig: its kind, and its name in the station file.
_Input = tuple[str, str]
#: The inputs to set, and the seconds to dwell afterwards.
_Step = tuple[dict[_Input, Any], float]


class Stimulus:
    """The random stimulus of one simulated station. It is the same in every process."""

    def __init__(self, station: Station) -> None:
        assert station.simulation is not None
        self._station, self._simulation = station, station.simulation
        self._inputs = _inputs(station)
        self._seen: list[frozenset[str]] = []
        set_ups = self._find_set_ups()
        self._episodes = [self._episode(n, set_up) for n, set_up in enumerate(set_ups)]
        self._healthy: list[list[dict[str, int]]] = []
        self._states: list[str] | None = None

    def states(self) -> list[str]:
        """Return the states that the healthy device enters and leaves under this stimulus."""
        if self._states is None:
            for number, steps in enumerate(self._episodes[: _EPISODES // 2]):
                self._survey(
                    number, [(changes, min(dwell, 10.0)) for changes, dwell in steps[:100]]
                )
            seen = self._seen or [frozenset()]
            self._states = sorted(frozenset.union(*seen) - frozenset.intersection(*seen))
        return self._states

    def prepare(self) -> None:
        """Run the healthy device, unless that has been done. `difference` compares with it."""
        while len(self._healthy) < len(self._episodes):
            self._healthy.append(self._healthy_checksums(len(self._healthy)))

    def difference(self, faulty_part: type, observer: Observer) -> str:
        """Say where a faulty device first differs from the healthy one. Return "" if nowhere.

        If the faulty device crashes, `observer.crash` says why.
        """
        self.prepare()
        for number, (steps, healthy) in enumerate(zip(self._episodes, self._healthy, strict=True)):
            with _until_a_crash(observer):
                run = self._run(number, steps, faulty_part, observer)
                for expected, _ in zip(healthy, run, strict=False):
                    if names := differing(expected, observer.checksums()):
                        return f"{', '.join(names)}, in episode {number + 1} of the random stimulus"
            if observer.crash:
                return observer.crash
        return ""

    def _healthy_checksums(self, number: int) -> list[dict[str, int]]:
        """Return the checksums after each step. A crash of the healthy model ends the episode."""
        found, observer = [], Observer(tracing=True)
        with _until_a_crash(observer):
            for _ in self._run(number, self._episodes[number], None, observer):
                found.append(observer.checksums())
        return found

    def _survey(self, number: int, steps: list[_Step]) -> frozenset[str]:
        """Run the healthy device, and return the states that it was in after any step."""
        parts, first = parts_of(self._simulation.device), len(self._seen)
        observer = Observer(tracing=False)
        with _until_a_crash(observer):
            for device in self._run(number, steps, None, observer, sampling=False):
                self._seen.append(frozenset(states_of(device, parts)))
        return frozenset[str]().union(*self._seen[first:])

    def _find_set_ups(self) -> list[dict[_Input, Any]]:
        """Return set-ups that together reach the most states of the healthy device, best first.

        Most random set-ups leave a device idle, since some relay or supply is wrong.
        """
        tried = []
        for number in range(_SET_UPS):
            draw = random.Random(f"set-up {number}")
            closed = draw.choice([0.2, 0.5, 0.8])
            set_up = {
                key: float(draw.random() < closed) if key[0] == "relay" else value(draw)
                for key, value in self._inputs.items()
                if key[0] != "port"
            }
            steps: list[_Step] = [(set_up, 0.3), *(({}, dwell) for dwell in (1.0, 3.0, 10.0))]
            tried.append((self._survey(number, steps), set_up))
        chosen: list[dict[_Input, Any]] = []
        reached: frozenset[str] = frozenset()
        while len(chosen) < _EPISODES:
            best = max(tried, key=lambda each: (len(each[0] - reached), len(each[0])))
            tried.remove(best)
            reached |= best[0]
            chosen.append(best[1])
        return chosen

    def _episode(self, number: int, set_up: dict[_Input, Any]) -> list[_Step]:
        """Draw steps that keep leaving a set-up and coming back to it."""
        draw, present = random.Random(f"episode {number}"), dict(set_up)
        steps: list[_Step] = [(set_up, _SHORT[1])]
        steps += self._sweep(draw, set_up) if number % 2 else []
        for _ in range(_STEPS if self._inputs else 0):
            moved = [key for key in set_up if present[key] != set_up[key]]
            if moved and draw.random() < 0.3 * len(moved):
                value = set_up[key := draw.choice(moved)]
            else:
                value = self._inputs[key := draw.choice(list(self._inputs))](draw)
            if key[0] == "relay":
                value = 1.0 - present[key]
            if key in set_up and draw.random() < 0.03:
                dwell = _log_uniform(draw, 0.5, 15.0)
                steps += [({key: value}, dwell), ({key: present[key]}, dwell)] * _REPEATS
            if key in set_up and draw.random() < 0.25:  # A short pulse.
                steps.append(({key: value}, _log_uniform(draw, 0.02, 2.0)))
                value = present[key]
            present[key] = value
            steps.append(({key: value}, _log_uniform(draw, *_SHORT)))
        steps.insert(draw.randrange(len(steps)) * (number % 2) + 1, ({}, draw.uniform(*_LONG)))
        return steps

    def _sweep(self, draw: random.Random, set_up: dict[_Input, Any]) -> list[_Step]:
        """Raise every battery together, in small steps, to the top of the envelope."""
        tops = batteries(self._station)
        keys = [("terminals", name) for name in tops]
        start, dwell = draw.choice([0.45, 0.9]), draw.uniform(2, 10)
        steps: list[_Step] = []
        for share in np.linspace(start, 1, _SWEEP_STEPS if tops else 0).tolist():
            levels = {key: replace(set_up[key], level=share * tops[key[1]]) for key in keys}
            steps.append((levels, dwell))
        return [*steps, (set_up, dwell)]

    def _run(
        self,
        number: int,
        steps: list[_Step],
        faulty_part: type | None,
        observer: Observer,
        sampling: bool = True,
    ) -> Iterator[Any]:
        """Run an episode on a new device, and yield the device after each step."""
        rig, simulation = Rig(number), self._simulation
        observer.restart()
        device = observer.build(simulation.device, faulty_part, rig, simulation.settings)
        if self._station.cell:
            fit_cell(rig, Cell(self._station.cell.capacity, resting_volts=3.7))
        for name, port in device.ports.items():
            port.send_unasked = partial(observer.note, name)
        ports = [port for port in device.ports.values() if isinstance(port, ServiceEmulator)]
        spots = np.sort(np.random.default_rng(number).uniform(-1.0, 0.0, 64))
        for changes, dwell in steps:
            for (kind, name), value in changes.items():
                if kind == "terminals":
                    rig.terminals(name).apply(value)
                elif kind == "temperature":
                    rig.temperature.set(value)
                elif kind == "port":
                    for port in ports:
                        _write_to(port, random.Random(value))
                else:
                    rig.control(name).set(value)
            rig.timeline.run_until(rig.timeline.now + dwell)
            if sampling:
                for net in rig.nets.values():
                    net.sample(rig.timeline.now + spots * min(dwell, 1.0))
                for port in ports:
                    port.receive("".join(f"GET {name}\n" for name in port._values).encode())
            yield device


@contextmanager
def _until_a_crash(observer: Observer) -> Iterator[None]:
    try:
        yield
    except Exception:
        if not observer.crash:
            raise


def batteries(station: Station) -> dict[str, float]:
    """Return the highest voltage of each SMU or load that can stand in for a battery."""
    roles = {name: slot.driver.role for name, slot in station.slots.items()}
    tops = {
        name: station.envelope.setting_limits(name, role)["V"].high
        for name, role in roles.items()
        if role in ("smu", "load")
    }
    return {name: top for name, top in tops.items() if math.isfinite(top)}


def _inputs(station: Station) -> dict[_Input, Callable[[random.Random], Any]]:
    """Return each input of a station, with a function that draws a value for it."""
    found: dict[_Input, Callable[[random.Random], Any]] = {}
    for name, slot in station.slots.items():
        role = slot.driver.role
        limits = station.envelope.setting_limits(name, role)
        if draw := {"smu": _cell, "supply": _supply, "load": _load}.get(role):
            found["terminals", name] = partial(draw, limits["V"].high, min(limits["A"].high, 10.0))
        elif role == "chamber":
            found["temperature", name] = partial(_temperature, *limits["°C"][:2])
        elif role == "dut":
            found["port", name] = random.Random.random
    for name, output in station.outputs.items():
        found["dac" if output.analog else "relay", name] = partial(_level, output)
    return found


def _log_uniform(draw: random.Random, low: float, high: float) -> float:
    return math.exp(draw.uniform(math.log(low), math.log(high)))


def _cell(volts: float, amps: float, draw: random.Random) -> Setting:
    if draw.random() < 0.05:
        return Setting()
    return Setting("source", volts * draw.uniform(draw.choice([0, 0.6, 0.6, 0.9]), 1), amps, amps)


def _supply(volts: float, amps: float, draw: random.Random) -> Setting:
    if draw.random() < 0.15:
        return Setting()
    usual = [volts] * 3 if math.isfinite(volts) else [5.0, 5.0, 5.0, 12.0, 24.0]
    return Setting("source", draw.choice([*usual, draw.uniform(0, usual[-1])]), amps)


def _load(volts: float, amps: float, draw: random.Random) -> Setting:
    if draw.random() < 0.15:
        return Setting()
    if math.isfinite(volts) and draw.random() < 0.85:  # It stands in for a battery.
        return Setting("sink_voltage", volts * draw.uniform(0.6, 1), takes=amps)
    return Setting("sink_current", _log_uniform(draw, amps / 10_000, amps))


def _temperature(low: float, high: float, draw: random.Random) -> float:
    return draw.choice([ROOM_TEMPERATURE, draw.uniform(low, high), draw.uniform(low, high)])


def _level(output: Output, draw: random.Random) -> float:
    """Draw a value for an output. A DAC spans 5 V, and is often near its low end."""
    if not output.analog:
        return float(draw.random() < 0.5)
    return draw.choice([output.safe, *(output.value_at(draw.uniform(0, v)) for v in (0.5, 1, 5))])


def _write_to(port: ServiceEmulator, draw: random.Random) -> None:
    """Change one stored value or one test hook."""
    commands = [f"HOOK {name} {draw.choice([0, 1, draw.randrange(500)])}" for name in port._hooks]
    for name in (name for name, value in port._values.items() if value.write):
        with suppress(ValueError):  # The reply is an error, and no number.
            now = float(port.receive(f"GET {name}\n".encode()).data.split()[-1])
            flipped = int(now) ^ 1 << draw.randrange(16)
            choices = [0, 1, now * draw.uniform(0.7, 1.3), flipped if now == int(now) else now]
            commands.append(f"SET {name} {draw.choice(choices)}")
    if commands:
        port.receive(f"{draw.choice(commands)}\n".encode())


_made: dict[object, Stimulus] = {}


def stimulus_of(station: Station) -> Stimulus:
    """Return a simulated station's stimulus, which is made once in each process."""
    key = station.path.resolve(), repr(station.simulation)
    if key not in _made:
        _made[key] = Stimulus(station)
    return _made[key]
