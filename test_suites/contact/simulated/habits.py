"""The devices that `hil qualify` builds from values of the limits, and the habits that they get."""

import random

from hil.sim.defects import Exempt, Values
from hil.sim.modulation import BIT_PERIODS

from .settings import Settings


def settings_for(values: Values) -> Values:
    """Return the settings of a device that shows these values of its limits at the bench."""
    settings = dict(values)
    if values.get("long_pulse", 0) >= BIT_PERIODS:
        raise Exempt("a pulse cannot outlast its bit of 512 T")
    if "headroom" in values or "charge_current" in values:
        settings.pop("stage_dissipation", None)  # It follows from those two.
    # The headroom at the contacts is the register, plus the errors of dock and report.
    error = values.get("headroom_setting_error", 0)
    settings["headroom"] = values.get("headroom", Settings().headroom) - error
    settings["headroom_setting_error"] = error - values.get("reported_battery_error", 0)
    return settings


def draw_habits(draw: random.Random, values: Values) -> Values:
    """Add random habits, and move inwards each value that they would take past its limit."""

    def up_to(most: float) -> float:
        """Draw the extremes more often than the values between them."""
        return most * draw.choice((0.0, 1.0, draw.random(), draw.random()))

    habits = {
        "timer_jitter": up_to(0.03),
        "loop_period": up_to(0.05),
        "soft_start": up_to(1.0),
        "ripple": up_to(0.005),
        "ripple_frequency": draw.choice((100.0, 120.0, 330.0, draw.uniform(100, 5000))),
        "hum": up_to(0.002),
        "mains_frequency": draw.choice((50.0, 60.0)),
        "converter_noise": up_to(0.0008),
        "self_heating": up_to(10.0),
        "dock_settling": 0.002 + up_to(0.05),
        "dock_jitter": up_to(0.3),
        "dock_ceiling": draw.choice((4.85, 5.0, 5.5)),
        "empty_debounce": 0.01 + up_to(5.0),
        "write_time": up_to(3.0),
        "empty_drop": up_to(0.5),
        "inrush_current": up_to(0.1),
        "hold_up_time": up_to(2.0),
        "taper_span": 0.003 + up_to(0.025),
        "full_debounce": up_to(5.0),
        "recharge_hysteresis": 0.05 + up_to(0.15),
        "recharge_debounce": up_to(5.0),
        "ask_level": up_to(1.0),
        "ask_hysteresis": up_to(0.03),
        "ask_debounce": up_to(0.5),
    }
    # The device reports, and later starts the charge, only when the dock has settled.
    habits["boot_time"] = 0.1 + 5 * habits["dock_settling"] + up_to(3.0)
    habits["start_debounce"] = 5 * habits["dock_settling"] + up_to(3.0)

    jitter, noise = habits["timer_jitter"], 5.0 * habits["converter_noise"]
    warm = 0.0005 * habits["self_heating"]
    ranges = {
        "report_period": (0.91 / (1 - jitter), (1.09 - habits["loop_period"]) / (1 + jitter)),
        "headroom": (0.42 + noise, 0.58 - noise),
        "headroom_setting_error": (-0.035 + noise, 0.035 - noise),
        "reported_battery_error": (-0.015 + noise, 0.015 - noise),
        "reported_contact_error": (-0.035 + noise, 0.035 - noise),
        "current_setting_error": (-0.04 + warm, 0.04),
        "charge_current": (0.0288 * (1 + warm), 0.0312),
    }
    inside = {
        name: min(max(values[name], low), high)
        for name, (low, high) in ranges.items()
        if name in values
    }
    return {**values, **inside, **habits}
