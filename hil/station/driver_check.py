"""Checks a driver against its role, step by step, for `hil doctor`."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from traceback import extract_tb

from hil.errors import HilError, Inconclusive
from hil.files import shortest
from hil.instruments.instrument import Identity, Instrument
from hil.instruments.roles.chamber import Chamber
from hil.instruments.roles.dmm import UNITS, Dmm
from hil.instruments.roles.electrical import Electrical, Load
from hil.instruments.roles.rated import Range
from hil.instruments.roles.relay import Relay
from hil.instruments.roles.source import Smu, Source
from hil.instruments.table.power import TablePower
from hil.reading import Reading
from hil.station.bench import Bench
from hil.station.checkup import Finding
from hil.units import show

#: A step's name, and a function that returns what it saw.
Step = tuple[str, Callable[[], object]]
_HIL = Path(__file__).parent.parent
#: The role's methods that check the envelope.
_GUARDS = ("source", "constant_current", "constant_voltage", "constant_resistance")


class Wrong(Exception):
    """A step has failed. The text says what was seen, and how to fix it."""


def check_driver(bench: Bench, name: str) -> list[Finding]:
    """Check all that can be checked with the instrument off. It must have been made safe."""
    it = bench._instruments[name]
    findings = run_steps(it, [("connect", partial(_connect, it))])
    if findings[0].problem:
        return findings
    findings += [finding for step in _steps(bench, it) for finding in run_steps(it, [step])]
    return findings + run_steps(it, [("make_safe", partial(_make_safe, it))])


def run_steps(it: Instrument, steps: list[Step]) -> list[Finding]:
    """Run steps in order, up to and including the first that fails."""
    findings, name = [], it.context.name
    for title, step in steps:
        try:
            seen = step()
            findings.append(Finding(f"{name}: {title}", "" if seen is None else str(seen)))
        except (Wrong, HilError) as error:
            problem = str(error).removeprefix(f"{it.context.source}: instruments.{name}: ")
            return [*findings, Finding(f"{name}: {title}", "", problem)]
        except Exception as error:
            return [*findings, Finding(f"{name}: {title}", "", _crash(error))]
    return findings


def _crash(error: Exception) -> str:
    frames = extract_tb(error.__traceback__)
    own = [each for each in frames if not Path(each.filename).is_relative_to(_HIL)]
    place = f" at {shortest(Path(own[0].filename))}:{own[0].lineno}" if own else ""
    return (
        f"the driver raised {error!r}{place}. Fix that. If the instrument is at fault, "
        'raise self.fault("what happened") instead.'
    )


def _steps(bench: Bench, it: Instrument) -> Iterator[Step]:
    if isinstance(it, Electrical):
        yield "ratings", partial(_ratings, it)
        yield "envelope", partial(_keeps_the_guards, it)
        yield "is_on", partial(_is_off, it)
        if isinstance(it, TablePower):
            yield from it._read_backs()
        if not isinstance(it, Smu):  # It measures only while it is on.
            yield "voltage", lambda: checked(it.voltage(), "V")
            yield "current", partial(_no_current, it)
    elif isinstance(it, Dmm):
        signals = bench.station._wires_of(it.context.name)[0].values()
        wired = {wire.channel.lower() for wire in signals}
        yield "ranges", partial(_ranges, it)
        # Another function may put the meter's shunt, or its test current, into the circuit.
        with suppress(Exception):  # The step before has reported it.
            for quantity in [each for each in it.ranges if each in wired] or list(it.ranges)[:1]:
                yield quantity, partial(_meter_reading, getattr(it, quantity), UNITS[quantity])
    elif isinstance(it, Chamber):
        yield "temperature", lambda: checked(it.temperature(), "°C")
        yield "set_point", lambda: show(float(it.set_point()), "°C")
    elif isinstance(it, Relay):
        yield "is_closed", partial(_all_open, it)
    yield "confirm", it.confirm


def _connect(it: Instrument) -> str:
    it.close()
    it.close()
    identity: object = it.connect()
    if not isinstance(identity, Identity):
        raise Wrong(f"it returned {identity!r}. Return an Identity(maker, model).")
    return f"{identity.maker} {identity.model}".strip()


def _make_safe(it: Instrument) -> None:
    it.make_safe()
    if isinstance(it, Electrical) and it.is_on():
        raise Wrong("`is_on` says on afterwards. Send off in `make_safe`, and read it back.")


def _ratings(it: Electrical) -> str:
    shown = []
    for key, unit in (("volts", "V"), ("amps", "A"), ("ohms", "Ω"))[: 2 + isinstance(it, Load)]:
        rating = getattr(it, key, None)
        if not (isinstance(rating, Range) and -math.inf < rating.low < rating.high < math.inf):
            raise Wrong(f"`{key}` is {rating!r}. Set it to Range(lowest, highest), in {unit}.")
        shown.append(f"{show(rating.low, unit)} to {show(rating.high, unit)}")
    return ", ".join(shown[:2])


def _keeps_the_guards(it: Electrical) -> str:
    for name in _GUARDS:
        method = getattr(type(it), name, None)
        if method and not method.__module__.startswith("hil."):
            inner = "_source" if name == "source" else "_sink"
            raise Wrong(
                f"the driver replaces `{name}`, in which the role checks the envelope. "
                f"Implement `{inner}` instead."
            )
    limits = (it.context.setting_limits.get(unit) for unit in "VA")
    shown = [
        f"up to {show(limit.high, unit)}"
        for limit, unit in zip(limits, "VA", strict=True)
        if limit and limit.high < math.inf
    ]
    return ", ".join(shown) or "none is stated"


def _is_off(it: Electrical) -> str:
    on: object = it.is_on()
    if on not in (True, False):
        raise Wrong(f"it returned {on!r}. Parse the reply, and return True or False.")
    if on:
        raise Wrong(
            "it says on, after `make_safe` and `connect`. THE OUTPUT MAY BE LIVE. Check that "
            "`make_safe` turns it off, that `connect` turns nothing on, and how the reply is read."
        )
    return "off"


def checked(reading: object, unit: str) -> Reading:
    """Return a driver's reading. Raises Wrong unless it has the unit and an uncertainty."""
    fix = f'Return Accuracy(percent, offset).reading(value, "{unit}"), from the data sheet.'
    if not isinstance(reading, Reading):
        raise Wrong(f"it returned {reading!r}, which is no Reading. {fix}")
    if reading.unit != unit:
        raise Wrong(f"its reading is in '{reading.unit}', not in {unit}. {fix}")
    if not (math.isfinite(reading.value) and 0 < reading.uncertainty < math.inf):
        raise Wrong(f"its reading, {reading}, has no uncertainty or is no number. {fix}")
    return reading


def _meter_reading(measure: Callable[[], Reading], unit: str) -> Reading:
    reading = measure()
    overload = isinstance(reading, Reading) and math.inf in (reading.high, -reading.low)
    return reading if overload else checked(reading, unit)


def _no_current(it: Electrical) -> Reading:
    with suppress(Inconclusive):
        amps = checked(it.current(), "A")
        if abs(amps.value) <= 3 * amps.uncertainty + 0.002 * it.amps.high:
            return amps
    raise Wrong(
        "it measures a current, though it says that it is off. THE OUTPUT MAY BE LIVE. Check the "
        "commands for off and for measuring the current, and the reply's unit."
    )


def _ranges(it: Dmm) -> str:
    if not (it.ranges and all(key in UNITS and min(spans) > 0 for key, spans in it.ranges.items())):
        raise Wrong(f'`ranges` is {it.ranges!r}. Write it like {{"voltage": (1.0, 10.0)}}.')
    if not 0 < it.reading_time < math.inf:
        raise Wrong(f"`reading_time` is {it.reading_time!r}. Give the seconds of one reading.")
    return ", ".join(f"up to {show(max(spans), UNITS[key])}" for key, spans in it.ranges.items())


def _all_open(it: Relay) -> str:
    if closed := [channel for channel in it.channels if it.is_closed(channel)]:
        raise Wrong(f"relay {closed[0]} is closed. Check `_open_all` and `_closed_channels`.")
    return "all open"


def can_turn_on(driver: type[Instrument]) -> bool:
    """Return whether the check can turn on an instrument with this driver."""
    return issubclass(driver, Source | Load)
