"""Checks a supply, an SMU or a load with its output on, for `hil doctor --turn-on`."""

from contextlib import suppress
from functools import partial

from hil.errors import Inconclusive
from hil.instruments.envelope import SettingLimit
from hil.instruments.roles.electrical import Electrical, Load
from hil.instruments.roles.source import Smu, Source
from hil.reading import Reading
from hil.station.bench import Bench
from hil.station.checkup import Finding
from hil.station.driver_check import Step, Wrong, checked, run_steps
from hil.units import show

#: The most that the check sets, in volts and in amperes. The envelope and the ratings may lower it.
_VOLTS, _AMPS = 1.5, 0.05
#: The seconds that an output may need to reach a level, and between two looks at it.
_SETTLING, _POLL = 3.0, 0.1


def check_live(bench: Bench, name: str) -> list[Finding]:
    """Turn one instrument on at a low level, and check it. The bench is safe afterwards."""
    it, findings = bench._instruments[name], []
    assert isinstance(it, Source | Load)
    try:
        bench.instrument(name, type(it))
        findings = run_steps(it, _steps(bench, it))
    finally:
        problems = bench.make_safe()
    problem = f"NOT SAFE: {problems[name]}" if name in problems else ""
    return [*findings, Finding(f"{name}: safe afterwards", "", problem)]


def _steps(bench: Bench, it: Source | Load) -> list[Step]:
    def highest(unit: str, wanted: float) -> float:
        rating = it.volts if unit == "V" else it.amps
        allowed = it.context.setting_limits.get(unit, SettingLimit()).high
        return min(max(wanted, rating.low), rating.high, allowed)  # The role refuses a conflict.

    amps, volts = highest("A", _AMPS), highest("V", _VOLTS)
    steps: list[Step] = []
    if isinstance(it, Load):
        turn_on = partial(_sink, it, amps)
        steps.append((f"constant_current at {show(amps, 'A')}", turn_on))
    else:
        turn_on = partial(_source, it, volts, amps)
        for level in dict.fromkeys((max(round(volts * 2 / 3, 2), it.volts.low), volts)):
            title = f"source {show(level, 'V')}, limit {show(amps, 'A')}"
            steps.append((title, partial(_source, it, level, amps)))
    return [
        *steps,
        ("confirm while on", it.confirm),
        ("off", partial(_off, it, volts)),
        ("on again", turn_on),
        ("make_safe from a new driver", partial(_as_the_guardian, bench, it, volts)),
    ]


def _require_on(it: Electrical) -> None:
    if not it.is_on():
        raise Wrong("`is_on` says off. Check the command that turns it on, and that query.")


def _source(it: Source, volts: float, limit: float) -> str:
    it.source(volts, limit=limit, expect_limit=True)
    _require_on(it)

    def at_level() -> bool:
        found = checked(it.voltage(), "V")
        return abs(found.value - volts) <= 2 * found.uncertainty + 0.03 * volts + 0.03

    reached = it.context.clock.wait_for(at_level, "", within=_SETTLING, every=_POLL)
    found, amps = it.voltage(), Reading(limit, 0.0, "A")
    with suppress(Inconclusive):
        amps = checked(it.current(), "A")
    if not reached:
        raise Wrong(
            f"it measures {found} and {amps}. If a circuit holds the output there, disconnect "
            "that. Otherwise check the commands that set and measure the voltage, and their units."
        )
    if abs(amps.value) > 1.1 * limit + 2 * amps.uncertainty:
        raise Wrong(
            f"it measures {amps}, above its limit. Check the commands that set the limit and "
            "measure the current, and their units."
        )
    return f"{found}, {amps}"


def _sink(it: Load, amps: float) -> str:
    it.constant_current(amps)
    _require_on(it)

    def at_level() -> bool:
        found = checked(it.current(), "A")
        return abs(found.value - amps) <= 2 * found.uncertainty + 0.1 * amps

    reached = it.context.clock.wait_for(at_level, "", within=_SETTLING, every=_POLL)
    volts, found = checked(it.voltage(), "V"), it.current()
    if not reached and volts.value < 0.5 and abs(found.value) < amps:
        return f"{volts}: nothing feeds it, so its current is not checked"
    if not reached:
        raise Wrong(
            f"it measures {found} at {volts}. Check the commands that choose the mode and that set "
            "and measure the current, and their units. A load's current is positive."
        )
    return f"{volts}, {found}"


def _off(it: Electrical, volts: float) -> None:
    it.off()
    _require_off(it, volts)


def _require_off(it: Electrical, volts: float) -> None:
    if it.is_on():
        raise Wrong(
            "`is_on` still says on. THE OUTPUT MAY BE LIVE. `make_safe` must always send off, and "
            "`is_on` must ask the instrument each time."
        )
    if isinstance(it, Smu | Load):  # An SMU cannot measure now, and a load may have no feed.
        return

    def has_left() -> bool:
        return abs(it.voltage().value - volts) > 0.1 * volts

    if not it.context.clock.wait_for(has_left, "", within=_SETTLING, every=_POLL):
        raise Wrong(
            f"it still measures {it.voltage()}. THE OUTPUT MAY BE LIVE. Check the command that "
            "turns it off, and that `voltage` measures, and does not read the setting."
        )


def _as_the_guardian(bench: Bench, it: Electrical, volts: float) -> None:
    """Make it safe through a driver that knows nothing of the past, as the guardian does."""
    it.close()
    other = bench.station.make(it.context)
    assert isinstance(other, Electrical)
    try:
        other.connect()
        other.make_safe()
        _require_off(other, volts)
    finally:
        other.close()
        it.connect()
    if it.is_on():
        raise Wrong(
            "another driver has turned it off, and `is_on` still says on. Ask the instrument each "
            "time, and send off in `make_safe` whatever the driver remembers."
        )
