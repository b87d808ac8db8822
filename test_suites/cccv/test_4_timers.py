"""The safety timers. The input is chosen to keep the die cool, because heat slows them down."""

from contextlib import suppress
from dataclasses import replace

import pytest

from hil import NotTestable, abuse, requirement
from test_suites.cccv.support import measures
from test_suites.cccv.support.part import Phase
from test_suites.cccv.support.temperature import Side, temperature_of


def stays_ended_until_the_input_is_cycled(charger, expect, phase):
    spec = charger.spec
    expect.no_charge(f"{phase} timed out", hold=spec.condition("long_watch"))
    cells = [spec.condition(key) for key in ("lowest_cell", "cell_voltage")]
    for number, cell in enumerate([*cells, spec.regulation_voltage.low, *reversed(cells)], 1):
        charger.set_cell(cell)
        expect.no_start(f"{phase} timed out, step {number}, cell at {cell:.2f} V")
    for end in ("hot", "cold") if charger.part.has("hot_threshold") else ():
        # A supply and an SMU alone are enough for this requirement.
        with suppress(NotTestable):
            temperature = temperature_of(charger.bench, spec)
            temperature.go_outside(Side.of(spec, end))
            temperature.reaction.wait("the charger to see its temperature")
            temperature.go_to(spec.condition("room_temperature"))
            temperature.reaction.wait("the charger to see its temperature")
            expect.no_start(f"{phase} timed out, no longer {end}")
    charger.plug_in(spec.condition("cell_voltage"))
    expect.charge(Phase.CONSTANT_CURRENT, f"{phase} timed out, input cycled")


@abuse
@pytest.mark.long
@requirement("CC-10")
def test_a_charge_that_lasts_too_long_ends(charger, part, spec, check, expect):
    for phase, limit in measures.timers(charger).items():
        check(limit, measures.time_to_the_end(charger, limit, phase), f"in {phase}")
        stays_ended_until_the_input_is_cycled(charger, expect, phase)
    phase, limit = next(iter(measures.timers(charger).items()))
    recharge = Phase.RECHARGE in part.phases
    seconds = measures.time_to_the_end(charger, limit, phase, recharge=recharge)
    check(limit, seconds, "in a recharge" if recharge else "a second time")
    # A charge that is given up must leave no time on the timer.
    charger.enter(phase)
    charger.clock.sleep(0.8 * limit.low)
    check(limit, measures.time_to_the_end(charger, limit, phase), "after an unfinished charge")
    if part.has("charge_timeout"):
        # A timer may slow down in step with the current, so in the taper it may take longer.
        slower = spec.charge_current.high / part.high_taper
        limit = spec.charge_timeout
        limit = replace(limit, name="taper_timeout", high=slower * limit.high)
        check(limit, measures.time_to_the_end(charger, limit, Phase.TAPER))
        stays_ended_until_the_input_is_cycled(charger, expect, Phase.TAPER)
