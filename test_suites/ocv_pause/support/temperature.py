"""Taking the device to the temperatures at which it must refuse a charge, and back."""

from collections.abc import Iterator

from fixtures.chamber import nearest_allowed, reachable
from hil import Bench, Chamber, Reading, Spec, sweep
from test_suites.ocv_pause.support.cradle import Cradle

#: How far a search starts below the limit's range, and its steps near a bound and elsewhere, in K.
_RUN_UP, _FINE_STEP, _COARSE_STEP = 1.5, 0.1, 0.2
#: How far past a temperature the chamber goes, so that the device is surely past it, in K.
SURELY = 1.0


def mild_range(spec: Spec) -> tuple[float, float]:
    """Return the temperatures between which the device charges, whatever its hysteresis, in °C."""
    margin = spec.condition("temperature_margin")
    return spec.condition("cold_temperature") + margin, spec.hot_threshold.low - margin


def come_to_a_mild_temperature(chamber: Chamber, spec: Spec) -> None:
    """Go into the mild range by the shortest way."""
    low, high = mild_range(spec)
    chamber.move_into_range(min(low, chamber.ambient), max(high, chamber.ambient))


def send_the_chamber_to(bench: Bench, celsius: float) -> None:
    """Start the chamber toward a temperature, if the station has one, and do not wait for it."""
    if bench.has("chamber"):
        chamber = bench.instrument("chamber", Chamber)
        chamber.set_temperature(nearest_allowed(chamber, celsius))


class Drift:
    """Keeps the chamber moving to and fro in the background, where a good device charges.

    The warm end leaves room for the self-heating of a long charge.
    """

    def __init__(self, chamber: Chamber, spec: Spec) -> None:
        self._chamber = chamber
        #: The end that the chamber is going to, and the other one.
        self._ends = [nearest_allowed(chamber, end) for end in (cool(spec), mild_range(spec)[1])]
        come_to_a_mild_temperature(chamber, spec)

    def go_on(self) -> None:
        """Send the chamber to one end, or to the other if it has arrived. Do not wait for it."""
        if abs(self._chamber.temperature().value - self._ends[0]) < SURELY:
            self._ends.reverse()
        self._chamber.set_temperature(self._ends[0])


def warm(spec: Spec) -> float:
    """Return a temperature at which a good device that was not too hot still charges, in °C."""
    return spec.hot_threshold.low - spec.condition("temperature_margin") / 2


def cool(spec: Spec) -> float:
    """Return a temperature at which a good device that was not too cold still charges, in °C."""
    return spec.condition("cold_temperature") + spec.condition("temperature_margin") / 2


def too_hot(chamber: Chamber, spec: Spec) -> float:
    """Return a temperature at which every good device is too hot, in °C."""
    return reachable(chamber, spec.hot_threshold.high + SURELY)


def too_cold(chamber: Chamber, spec: Spec) -> float:
    """Return a temperature at which every good device is too cold, in °C."""
    highest = spec.condition("cold_temperature") - spec.condition("cold_tolerance")
    return reachable(chamber, highest - 2 * chamber.options.accuracy)


def take_lifted_to(cradle: Cradle, chamber: Chamber, celsius: float) -> None:
    """Lift the device, take it to a temperature, and give it the time to notice."""
    cradle.lift()
    chamber.ramp_to(celsius)
    cradle.reaction.wait("the device to see its temperature")


def find_hot_threshold(cradle: Cradle, chamber: Chamber) -> Reading:
    """Find the temperature from which a placing is refused, in one rising ramp.

    The device is lifted as soon as it charges, so that it does not warm itself.
    """
    limit = cradle.spec.hot_threshold
    #: The longest that a charge has taken to start, in seconds.
    slowest = 0.0

    def settings() -> Iterator[float]:
        celsius = limit.low - _RUN_UP / 2
        while celsius <= cradle.spec.condition("hottest"):
            yield celsius
            near = any(-0.6 < celsius - bound < 0.9 for bound in (limit.low, limit.high))
            celsius += _FINE_STEP if near else _COARSE_STEP

    def trial(celsius: float) -> tuple[bool, Reading]:
        nonlocal slowest
        chamber.set_temperature(celsius)
        # A device with a debounce may still act on the temperature from before the wait.
        earlier = chamber.temperature()
        cradle.reaction.wait("the device to see its temperature")
        cradle.get_ready(cradle.half_full)
        cradle.place()
        placed = cradle.clock.now()
        # The chamber keeps moving. The device has decided by the time of its slowest start so far.
        cradle.starting.poll(cradle.cell.is_charging, "charging to start", slowest)
        deciding = chamber.temperature()
        refused = not cradle.starting.comes(cradle.cell.is_charging, "charging to start")
        slowest = max(slowest, cradle.clock.now() - placed)
        cradle.lift()
        return refused, deciding if refused else earlier

    take_lifted_to(cradle, chamber, limit.low - _RUN_UP)
    return sweep(limit, trial, settings())
