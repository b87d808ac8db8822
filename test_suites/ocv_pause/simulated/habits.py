"""Good devices that meet the spec in other ways than the nominal one."""

import random

from hil.sim.defects import Values


def draw_habits(draw: random.Random, values: Values) -> Values:
    """Return a good device's values with random habits, and with room for them in each limit."""

    def sometimes(most: float) -> float:
        return draw.choice((0.0, draw.uniform(0, most), draw.uniform(0, most)))

    habits = {
        "timer_jitter": sometimes(0.03),
        "loop_period": sometimes(0.25),
        "soft_start": sometimes(0.3),
        "ripple": sometimes(0.04),
        "ripple_frequency": draw.choice((100.0, 120.0, 330.0, draw.uniform(80, 3000))),
        "hum": sometimes(0.015),
        "mains_frequency": draw.choice((50.0, 60.0)),
        "converter_noise": sometimes(0.0004),
        "self_heating": sometimes(5.0),
        "cold_threshold": draw.uniform(0, 3),
        "pause_debounce": sometimes(6.0),
        "full_debounce": sometimes(6.0),
        "temperature_debounce": sometimes(6.0),
        "voltage_hysteresis": sometimes(0.2),
        "temperature_hysteresis": draw.choice((0.0, draw.uniform(0, 5), 5.0)),
        "boot_time": draw.uniform(0.02, 3.0),
        "sleep_delay": sometimes(1.0),
        "wake_delay": sometimes(5.0),
        "stop_delay": sometimes(5.0),
        "first_look_time": sometimes(0.19),
        "reservoir_time": sometimes(0.15),
        "output_time": sometimes(0.05),
        "processor_on_cell": draw.random() < 0.5,
        "stops_with_the_power": draw.random() < 0.3,
        "cradle_boot_time": sometimes(3.0),
        "detection_time": draw.uniform(0.1, 3.0),
        "ping_time": draw.choice((0.0, 0.015, draw.uniform(0.005, 0.08))),
        "ping_gap": draw.uniform(0.3, 2.0),
        "tank_current": draw.uniform(0.05, 0.09),
        "input_per_load": draw.uniform(1.0, 1.4),
    }
    # Jitter, the main loop and the soft start are all part of the pause that the bench sees.
    spread = 33 * habits["timer_jitter"] + 0.3
    late = habits["loop_period"] + habits["soft_start"]
    room = {
        "pause_time": (27 + spread, 33 - spread - late),
        "reported_ocv_error": (-0.0055, 0.0055),
        "hot_threshold": (43.8 + habits["self_heating"] / 10, 47.0),
    }
    kept = {
        name: min(max(values[name], low), high)
        for name, (low, high) in room.items()
        if name in values
    }
    return {**values, **kept, **habits}
