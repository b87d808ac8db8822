"""What a monitor is given: the timeline, to be read by name."""

import math
from collections.abc import Collection

from hil.errors import InputError, NotOnStation, suggest
from hil.instruments.daq.metered import timeline_key
from hil.monitor.logged import Settings
from hil.monitor.periods import Periods
from hil.monitor.polled import Polled
from hil.monitor.series import Series
from hil.monitor.spans import ALWAYS, NEVER, Spans
from hil.monitor.timeline import Event, Timeline
from hil.spec import Spec

#: What can be read of an instrument, after its name and a dot.
QUANTITIES = (
    *("voltage", "current", "charge_current", "temperature"),
    *("on", "set_voltage", "set_current", "set_resistance"),
)

#: A device that misses its reaction time is watched this many times as long. That tells a device
#: that is slower than the spec file assumes from one that never reacts.
GRACE = 3


class Seen:
    """All that the bench did and saw in one test, or in one episode of a walk.

    Do not construct it. `seen[name]` gives a `Series`. The name is one of these:

    - A signal that the suite's `Watch` lists, or an output of the station.
    - An instrument's readings: `"smu.charge_current"`, `"supply.current"`, `"load.voltage"` or
      `"chamber.temperature"`. They are the test's own, and those that the `Watch` asks for.
    - What an instrument was set to: `"smu.set_voltage"`, `"load.set_current"` or
      `"load.set_resistance"`. It is not known while the instrument is off or in another mode.

    If the station lacks the signal, output or instrument, the rule is reported as not watched.
    So is a rule that needs a scope's signal, or more than a signal's meter can give.
    """

    def __init__(
        self, timeline: Timeline, spec: Spec, wired: Collection[str], patience: float = 1.0
    ) -> None:
        self._timeline, self._spec, self._wired, self._patience = timeline, spec, wired, patience
        #: The keys of the reaction times that were asked for.
        self._reactions: list[str] = []

    def __getitem__(self, name: str) -> Series:
        timeline, (owner, dot, quantity) = self._timeline, name.partition(".")
        if dot and quantity not in QUANTITIES:
            raise InputError(f"seen['{name}']: no such quantity. {suggest(quantity, QUANTITIES)}")
        if recorded := timeline.recorded(name, or_unknown=True):
            return recorded
        if owner not in self._wired:
            table = "instruments" if dot else "signals"
            raise NotOnStation(f"the station has no {owner}", table, owner)
        if name in timeline.signals:
            return timeline.signals[name]
        if isinstance(polled := timeline.values.get(timeline_key(name)), Polled):
            return polled
        if name in timeline.unwatched:
            raise NotOnStation(timeline.unwatched[name])
        if not (dot or name in timeline.settings):
            raise InputError(f"seen['{name}']: it is not sampled. Add it to the Watch's signals.")
        return self.values(name)

    def has(self, name: str) -> bool:
        """Return whether the station has a signal, an output or an instrument of this `name`."""
        return name in self._wired and name not in self._timeline.unwatched

    def values(self, name: str) -> Series:
        """Return the numbers that `Bench.mark` or `Bench.event` was given under this `name`."""
        timeline = self._timeline
        found = timeline.values.get(name) or timeline.settings.get(name)
        return found or timeline.recorded(name, or_unknown=False) or Settings(name, "", timeline)

    def periods(self, name: str, *words: str, default: bool | None = None) -> Periods:
        """Return the periods in which a relay was closed, an instrument on, or a mark true.

        Args:
            name: A digital output, an instrument's `"NAME.on"`, or a name given to `Bench.mark`.
            *words: For a mark that holds words: the words that count as true.
            default: Whether it is true before it is first marked. None means not known.
        """
        key, known = (name, words, default), self._timeline.periods
        if key not in known or known[key][0] != self._timeline.end:
            known[key] = self._timeline.end, self._periods(name, words, default)
        return known[key][1]

    def _periods(self, name: str, words: tuple[str, ...], default: bool | None) -> Periods:
        series = self[name] if name.endswith(".on") else self.values(name)
        periods = series > 0.5
        if words:
            known = self._timeline.words.get(name, [])
            periods = series < -1.0
            for index in (known.index(word) for word in words if word in known):
                periods |= series.between(index, index)
        if default is None:
            return periods
        marked = series._steps(self._timeline.start, math.inf).starts
        if not len(marked):
            return self.constant(default)
        before = Spans.of([-math.inf], [marked[0]])
        periods = ~periods if default else periods
        periods = Periods(periods._true, periods._false | before, periods._sources)
        return ~periods if default else periods

    def events(self, name: str) -> list[Event]:
        """Return the words that `Bench.event` was given under this `name`, in the order of time."""
        return sorted(dict.fromkeys(self._timeline.events.get(name, ())), key=lambda e: e.time)

    def happened(self, name: str, *words: str) -> Periods:
        """Return the moments of the events of this `name` that were one of the `words`.

        It is false at all other times, also where nobody was listening. Follow it with `extended`
        or `until`.
        """
        times = [each.time for each in self.events(name) if each.value in words]
        moments = Spans.of(times, [time + 1e-3 for time in times])
        return Periods(moments, ~moments)

    def constant(self, true: bool) -> Periods:
        """Return periods that are always `true` or always false, for what a station lacks."""
        return Periods(ALWAYS, NEVER) if true else Periods(NEVER, ALWAYS)

    def reaction(self, key: str) -> float:
        """Return the time that the spec's condition `key` allows the device, in seconds.

        It is an assumption and no limit. So a rule that is broken is judged again with three times
        as long, and if it then holds, the result is inconclusive and names the key. Use it only
        where a longer time makes the rule ask for less.
        """
        self._reactions += [key] * (key not in self._reactions)
        return self._patience * self._spec.condition(key)
