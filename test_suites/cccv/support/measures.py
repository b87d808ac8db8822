"""The measurements that are neither a steady level nor a threshold, such as drain and timers."""

import math
from collections.abc import Callable

from hil import Daq, Limit, Reading
from test_suites.cccv.support.charger import Charger
from test_suites.cccv.support.part import Phase

#: A timer is looked at this many times within its limit's range.
_TIMER_LOOKS = 100


def pulse_current(charger: Charger, input_volts: float, cell: float) -> Reading:
    """Measure the current `heating_time` after a step of the input, with a die that was cool."""
    spec = charger.spec
    charger.unplug()
    charger.clock.sleep(spec.condition("hold_time"), "the die to cool")
    charger.start(cell)
    with charger.with_the_peak_limit():
        charger.settling.wait("the current to settle")
        charger.set_input(input_volts)
        charger.clock.sleep(spec.condition("heating_time") or charger.settling.seconds)
        return charger.current()


def drain_current(charger: Charger, cell: float) -> Reading:
    """Measure the mean current out of a cell that does not charge.

    An SMU resolves microamperes only with a low current limit. So the limit comes down in steps,
    each of which leaves room for the current that the one before it saw.
    """
    finest = 100 * charger.spec.drain_current.high
    charger.set_cell(cell)
    charger.stopping.wait("the current to stop")
    seen = charger.currents_for(charger.stopping.seconds)
    while (limit := max(4 * max(abs(each).high for each in seen), finest)) < charger.limit / 2:
        before = charger.limit
        charger.limit_cell(cell, limit)
        charger.settling.wait("the SMU to settle")
        seen = charger.currents_for(charger.stopping.seconds)
        if max(each.high for each in seen) > limit:  # A pulse reached the limit.
            charger.limit_cell(cell, before)
            break
    log = charger.smu.log_charge_current(charger.spec.condition("hold_time"))
    charger.set_cell(cell)
    return Reading.between(-log.highs.mean(), -log.lows.mean(), "A")


def timers(charger: Charger) -> dict[Phase, Limit]:
    """Return the part's timers, the shortest first, each by the phase in which it runs."""
    names = {Phase.PRECHARGE: "precharge_timeout", Phase.CONSTANT_CURRENT: "charge_timeout"}
    return {phase: charger.spec.limits[n] for phase, n in names.items() if charger.part.has(n)}


def time_to_the_end(
    charger: Charger, limit: Limit, phase: Phase, *, recharge: bool = False
) -> Reading:
    """Time a new charge that stays in one phase. If it never ends, there is no upper bound.

    With `recharge`, it follows a finished charge, in precharge or in constant current.
    """
    clock, step = charger.clock, (limit.high - limit.low) / _TIMER_LOOKS
    if recharge:
        charger.enter(Phase.DONE)
        before = clock.now()
        key = "precharge_cell" if phase is Phase.PRECHARGE else "cell_voltage"
        charger.set_cell(cell := charger.spec.condition(key))
        charger.set_input(charger.input_for(cell))
        charger.reaction("recharge_time").expect(charger.is_charging, "the recharge to start")
    else:
        before = clock.now()
        charger.enter(phase)
    started = charging = clock.now()
    with clock.waiting(limit.name, limit.high):
        while charging - started < limit.high + 10 * step:
            clock.sleep(step)
            now = clock.now()
            if charger.is_stopped():
                return Reading.between(charging - started, clock.now() - before, "s")
            charging = now
    return Reading.between(charging - started, math.inf, "s")


def overshoot(charger: Charger, daq: Daq, start: Callable[[], None], title: str) -> Reading:
    """Call `start`, and measure by how much the current's peak exceeds its settled value."""
    rate, settling = charger.spec.condition("overshoot_rate"), charger.settling.seconds
    with charger.with_the_peak_limit():
        with daq.capture("cell_current", rate=rate, title=title) as capture:
            start()
            capture.wait(2 * settling, "the current to settle")
            end = capture.now
        most = charger.limit
    current = capture["cell_current"]
    peak = current.max()
    excess = peak - current.between(end - settling, end).mean()
    if peak.high >= most:  # The SMU's limit may have cut the peak off.
        return Reading.between(excess.low, math.inf, "A", excess.marks)
    return excess
