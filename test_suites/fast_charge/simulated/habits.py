"""Good devices for `hil qualify`: drawn habits and designs, kept within the limits."""

import random

from hil.sim.defects import Values

from .settings import Settings


def settings_for(values: Values) -> Values:
    """Turn limit values into settings. A match_headroom is the outer edge of one step's spread."""
    usual = Settings()
    if (edge := values.get("match_headroom")) is None:
        return values
    step = values.get("voltage_step", usual.voltage_step)
    return {**values, "match_headroom": edge + 0.05 - step * (edge > usual.match_headroom)}


def draw_habits(draw: random.Random, values: Values) -> Values:
    """Add drawn habits to a good device, and move each value that they would push out of range."""

    def up_to(most: float) -> float:
        """Zero and the most are drawn often, since the extremes find the most mistakes."""
        return most * min(max(draw.uniform(-0.2, 1.2), 0.0), 1.0)

    habits: dict[str, float] = {
        "timer_jitter": up_to(0.03),
        "loop_period": up_to(0.03),
        "soft_start": up_to(0.5),
        "ripple": up_to(0.02),
        "ripple_frequency": draw.choice([100.0, 120.0, 330.0, 1000.0, draw.uniform(150, 400)]),
        "current_ripple_frequency": draw.choice([100.0, 120.0, 330.0, 1000.0]),
        "hum": up_to(0.001),
        "mains_frequency": draw.choice([50.0, 60.0]),
        "converter_noise": up_to(0.001),
        "self_heating": up_to(20.0),
        "self_heating_time": draw.uniform(20, 120),
        "charge_delay": up_to(3.0),
        "trickle_debounce": up_to(5.0),
        "trickle_hysteresis": up_to(0.2),
        "end_debounce": 0.001 + up_to(6.0),
        "offer_debounce": up_to(0.5),
        "offer_hysteresis": up_to(0.1),
        "stage_debounce": up_to(3.0),
        "fault_debounce": up_to(5.0),
        "unplug_debounce": up_to(3.0),
        "contact_polls": draw.randint(2, 8),
        "output_time_constant": 0.002 + up_to(0.1),
        "rail_time_constant": 0.0003 + up_to(0.01),
        "path_resistance": draw.uniform(0.03, 0.08),
        "stages": draw.choice([2, 3]),
        "current_fall": draw.choice([0.0, draw.uniform(0.4, 3.0)]),
        "asks_once": draw.random() < 0.4,
    }
    return {**_moved_inward(values, habits), **habits}


def _moved_inward(values: Values, habits: Values) -> Values:
    """Move each value toward its nominal by as much as the habits can add to it."""
    usual, moved = Settings(), dict(values)
    jitter, loop, hum = habits["timer_jitter"], habits["loop_period"], habits["hum"]
    noise, output = 10 * habits["converter_noise"], habits["output_time_constant"]
    warming = 0.0039 * habits["self_heating"] * habits["path_resistance"]
    spreads = {
        "system_voltage": 4.35 * (habits["ripple"] + hum),
        "boot_time": 0.5 * jitter + loop + 4 * habits["rail_time_constant"],
        "normal_input_current": 2.5 * (habits["ripple"] + hum),
        "offer_time": 2.2 * jitter + loop,
        "voltage_step": 10 * hum,
        "match_headroom": noise + 10 * hum,
        "match_timeout": 11 * jitter + 2 * loop + output,
        "current_ripple": 2 * hum,
        "poll_period": 0.6 * jitter + loop,
        "contact_resistance_limit": noise / 2 + warming,
        "silence_timeout": 2 * jitter + 2 * loop + output,
    }
    for name in spreads.keys() & values.keys():
        off = values[name] - getattr(usual, name)
        moved[name] -= min(max(off, -spreads[name]), spreads[name])
    return moved
