"""The habits that `hil qualify` gives to good chargers."""

import random

from hil.sim.defects import Values

from .settings import Settings

#: The highest lower bound that the data sheets give for a regulation voltage of 4.2 V.
_LEAST_REGULATION = 4.172


def draw_habits(draw: random.Random, values: Values) -> Values:
    """Add random habits. Together they stay within the reaction times of every part's spec."""

    def up_to(most: float) -> float:
        """Draw the extremes more often than the values between them."""
        return most * draw.choice((0.0, 1.0, draw.random(), draw.random()))

    amps = values.get("charge_current", Settings().charge_current)
    # The voltage falls with the current, and must stay within its limit through the whole taper.
    above = values.get("regulation_voltage", 0.0) - _LEAST_REGULATION
    droop = 0.003 + up_to(min(above, 0.04) if 0 < above < 0.1 else 0.0)
    in_the_leads = up_to(0.6)
    habits = {
        "taper_span": droop * (1 - in_the_leads),
        "lead_resistance": droop * in_the_leads / amps,
        "knee_softness": up_to(1.0),
        "on_resistance": (0.15 + up_to(0.25)) / amps,
        "line_regulation": draw.choice((-1, 1)) * up_to(0.0015),
        "die_rise_per_watt": up_to(45.0),
        "die_time": 5.0 + up_to(60.0),
        "unpowered_drain_share": up_to(1.0),
        "quiescent_current": 0.0001 + up_to(0.003),
        "timer_jitter": up_to(0.02),
        "loop_period": up_to(0.05),
        "loop_time": 0.0002 + up_to(0.03),
        "soft_start": up_to(0.04),
        "overshoot_time": 0.002 + up_to(0.08),
        "start_delay": 0.0005 + up_to(0.3),
        "lockout_deglitch": 0.00005 + up_to(0.2),
        "precharge_deglitch": 0.0005 + up_to(0.15),
        "termination_deglitch": 0.0005 + up_to(0.5),
        "recharge_deglitch": 0.0005 + up_to(0.4),
        "temperature_deglitch": 0.01 + up_to(1.0),
        "status_delay": up_to(0.2),
        "precharge_hysteresis": up_to(0.09),
        "overvoltage_hysteresis": 0.02 + up_to(0.2),
        "temperature_hysteresis": up_to(2.5),
        "pull_up_voltage": draw.choice((2.8, 3.3)),
        "ripple": up_to(0.003),
        "ripple_frequency": draw.choice((100.0, 120.0, 330.0, draw.uniform(100, 5000))),
        "hum": up_to(0.0005),
        "mains_frequency": draw.choice((50.0, 60.0)),
    }
    if draw.random() < 0.5:  # Otherwise the part keeps its own, which may be wider.
        habits["undervoltage_hysteresis"] = 0.01 + up_to(0.07)
    if values.get("hot_threshold", 0.0) > 55.0 and 0 < above < 0.1:
        # Only the JEITA part charges so hot a cell. Its zones allow 4.25 V at most.
        habits["regulation_voltage"] = min(values["regulation_voltage"], 4.24)
    habits["remembers_a_charge"] = draw.random() < 0.5
    return {**values, **habits}
