"""The habits that `hil qualify` draws for its good devices."""

import random

from hil.sim.defects import Values

#: The slowest stop that is drawn, in seconds. Jitter blurs the measurement of a slower one.
_SLOWEST_STOP = 1.8


def draw_habits(draw: random.Random, values: Values) -> Values:
    """Add habits to a good device's values, and move each value as far in as its habits need."""

    def up_to(most: float) -> float:
        return draw.choice([0.0, most, draw.uniform(0, most), draw.uniform(0, most)])

    def within(name: str, low: float, high: float) -> float:
        return min(max(values[name], low), high)

    jitter, loop, noise, ripple = up_to(0.03), up_to(0.04), up_to(0.001), up_to(0.04)
    decay, volts_off = up_to(0.02), 10 * noise + 0.02
    # The hardest ripple lies near a multiple of the usual sample rate.
    near_an_alias = 437 * draw.randint(1, 8) + draw.uniform(-5, 5)
    phases = {
        name: within(name, 0.46 / (1 - jitter), 0.54 / (1 + jitter))
        for name in ("weak_phase", "strong_phase")
    }
    slowest_reading = sum(phases.values()) * (1 + jitter) + loop + 3 * decay
    return {
        **values,
        **phases,
        "stop_time": min(values["stop_time"], _SLOWEST_STOP),
        "verdict_time": within("verdict_time", 9.2 / (1 - jitter), 11.8 / (1 + jitter)),
        "healthy_pack_voltage": within("healthy_pack_voltage", 7.9 + volts_off, 8.1 - volts_off),
        "end_voltage": within("end_voltage", 8.35 + volts_off, 8.45 - volts_off),
        "charge_current": within("charge_current", 0.483 + ripple / 4, 0.518 - ripple / 4),
        "timer_jitter": jitter,
        "loop_period": loop,
        "converter_noise": noise,
        "ripple": ripple,
        "ripple_frequency": draw.choice([100, 120, 10 ** draw.uniform(2, 5), near_an_alias]),
        "hum": up_to(0.01),
        "mains_frequency": draw.choice([50, 60]),
        "soft_start": up_to(0.5),
        "output_decay": decay,
        "self_heating": up_to(20),
        "boot_time": up_to(3),
        "hold_up_time": up_to(1),
        "insertion_debounce": up_to(4),
        "removal_debounce": up_to(3),
        "end_debounce": up_to(5),
        "stop_debounce": up_to(_SLOWEST_STOP - slowest_reading),
        "release_debounce": up_to(3),
        "stop_hysteresis": up_to(max(0.0, values["cell_stop_voltage"] - 4.226)),
        "read_at": draw.choice([0.05, 0.5, 0.99, draw.uniform(0.05, 0.99)]),
        "weak_pull_up": draw.uniform(33e3, 150e3),
        "strong_pull_up": draw.uniform(500, 3e3),
        "path_resistance": draw.uniform(0.01, 0.3),
        "compensation": 0.0,
    }
