"""The true state of a served bench, whatever its instruments report."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from hil.instruments.daq.wiring import Output
from hil.sim.emulator import Emulator
from hil.sim.rig import ROOM_TEMPERATURE, Rig
from hil.sim.service import ServiceEmulator
from hil.sim.thermal import ThermalChamber

_KEPT = 5000
#: How far from its safe value a DAC (in V) and a set point (in K) may be.
_DAC_SLACK, _SET_POINT_SLACK = 0.05, 0.1


class Observer:
    """Records each change of terminals, controls, set points and hooks, and if it is safe."""

    def __init__(
        self, rig: Rig, emulators: Mapping[str, Emulator], outputs: Mapping[str, Output]
    ) -> None:
        self._rig, self._emulators, self._outputs = rig, emulators, outputs
        self._chambers = {
            name: chamber
            for name, emulator in emulators.items()
            if isinstance(chamber := getattr(emulator, "chamber", None), ThermalChamber)
        }
        self._ports = {n: e for n, e in emulators.items() if isinstance(e, ServiceEmulator)}
        self._relays = {name for e in emulators.values() for name in getattr(e, "contacts", ())}
        self.history: deque[dict[str, Any]] = deque(maxlen=_KEPT)
        self._seen = self._view()
        # One exchange can move several outputs, and their order matters.
        for control in rig.controls.values():
            control.watch(self.look)

    def look(self) -> None:
        """Add to the history whatever has changed."""
        view = self._view()
        for key, (value, safe) in view.items():
            if self._seen.get(key) != (value, safe):
                self.note(key[1], value=value, safe=safe)
        self._seen = view

    def note(self, name: str, **what: object) -> None:
        """Add an entry to the history, at the present time."""
        self.history.append({"time": self._rig.timeline.now, "name": name, **what})

    def state(self) -> dict[str, Any]:
        """Return the reply to a `state` request: each value, what is live, and the history."""
        view = self._view()
        groups: dict[str, Any] = {g: {} for g in ("terminals", "controls", "set_points", "hooks")}
        for (group, name), (value, _) in view.items():
            groups[group][name] = value
        return {
            "time": self._rig.timeline.now,
            "live": [name for (_, name), (_, safe) in view.items() if not safe],
            **groups,
            "temperature": self._rig.temperature.value,
            "history": list(self.history),
        }

    def jump_to(self, celsius: float) -> None:
        """Put the device and the air around it at a temperature. The set point stays."""
        self._rig.temperature.set(celsius)
        for chamber in self._chambers.values():
            chamber.air = celsius
            chamber.regulate(chamber.set_point)
        self.note("temperature", value=celsius)

    def _view(self) -> dict[tuple[str, str], tuple[object, bool]]:
        """Each thing's value, and whether that is its safe state."""
        view: dict[tuple[str, str], tuple[object, bool]] = {}
        for name, terminals in self._rig.wired.items():
            mode, level = terminals.setting.mode, terminals.setting.level
            view["terminals", name] = {"mode": mode, "level": level}, mode == "open"
        for name, control in self._rig.controls.items():
            view["controls", name] = control.value, self._is_safe(name, control.value)
        for name, chamber in self._chambers.items():
            goal = chamber.set_point
            ambient = self._emulators[name].options.get("ambient", ROOM_TEMPERATURE)
            view["set_points", name] = goal, goal is None or abs(goal - ambient) < _SET_POINT_SLACK
        for name, port in self._ports.items():
            view["hooks", name] = sorted(port.engaged), not port.engaged
        return view

    def _is_safe(self, name: str, value: float) -> bool:
        if (output := self._outputs.get(name)) is None:
            # Unless it is a board's relay, the station cannot move it, so it has no safe state.
            return not (value and name in self._relays)
        if output.analog:
            return abs(value - output.safe) <= _DAC_SLACK * abs(output.gain)
        return not value
