"""The cell's temperature, as the charger sees it."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.habits import Debounce, Timing
from hil.sim.rig import Rig

from .settings import Settings


class Zone(Enum):
    """A range of the cell's temperature. A part without JEITA zones has only three of them."""

    COLD = auto()
    COOL = auto()
    NORMAL = auto()
    WARM = auto()
    VERY_WARM = auto()
    HOT = auto()


#: The zones that have a comparator. The first whose comparator has tripped is the cell's zone.
_OUTER_FIRST = (Zone.HOT, Zone.COLD, Zone.VERY_WARM, Zone.WARM, Zone.COOL)


class Thermistor:
    """A comparator for each temperature zone, on the thermistor or on a resistor in its place."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self.timeline = settings, rig.timeline
        self.zone = Zone.NORMAL
        self._changed, self._chamber = changed, rig.temperature
        self._resistors = [(rig.control(n), at) for n, at in settings.thermistor_outputs.items()]
        timing, deglitch = Timing(rig, settings, "thermistor"), settings.temperature_deglitch
        self._tripped = {
            zone: Debounce(rig.timeline, self._choose_zone, deglitch, deglitch, timing)
            for zone in _OUTER_FIRST
        }
        for relay, _ in self._resistors:
            relay.watch(changed)

    @property
    def allows_charge(self) -> bool:
        """Whether the cell is neither too cold nor too hot."""
        return self.zone not in (Zone.COLD, Zone.HOT)

    def celsius(self) -> float:
        """Return the sensed temperature. Of several resistors, the lowest, or hottest, counts."""
        switched = [celsius for relay, celsius in self._resistors if relay.value]
        return max(switched, default=self._chamber.value)

    def threshold(self, zone: Zone) -> float | None:
        """Return the temperature at which a zone begins, or None if the part lacks the zone."""
        threshold: float | None = getattr(self.settings, f"{zone.name.lower()}_threshold")
        return threshold if self.settings.thermistor else None

    def is_in(self, zone: Zone, celsius: float) -> bool:
        """Return whether a temperature is in a zone or beyond it, before the deglitch."""
        threshold = self.threshold(zone)
        if threshold is None:
            return False
        beyond = threshold - celsius if zone in (Zone.COLD, Zone.COOL) else celsius - threshold
        return beyond + self.settings.temperature_hysteresis * self._tripped[zone].state > 0

    def sense(self) -> None:
        """Update the comparators."""
        celsius = self.celsius()
        for zone, comparator in self._tripped.items():
            comparator.update(self.is_in(zone, celsius))

    def power_up(self) -> None:
        """Take the zone from the present temperature, with no deglitch and no hysteresis."""
        for zone, comparator in self._tripped.items():
            comparator.reset()
            comparator.reset(self.is_in(zone, self.celsius()))
        self._choose_zone()

    def _choose_zone(self) -> None:
        self.zone = next((z for z in _OUTER_FIRST if self._tripped[z].state), Zone.NORMAL)
        self._changed()
