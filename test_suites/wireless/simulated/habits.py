"""Good devices with randomly drawn habits, for `hil qualify`."""

import random

from hil.sim.defects import Values

from .circuit import drive_needed
from .sensors import CELL_SCALE, CURRENT_SCALE, RECTIFIED_SCALE, TEMPERATURE_SCALE
from .settings import Settings

_DEBOUNCES = (
    "hot_debounce",
    "cold_debounce",
    "battery_error_debounce",
    "overvoltage_debounce",
    "full_debounce",
    "precharge_entry_debounce",
    "precharge_exit_debounce",
    "cutoff_debounce",
)
#: The range of each habit that a device has three times in four, and otherwise lacks.
_OPTIONAL = dict.fromkeys(_DEBOUNCES, (0.0, 4.0)) | {
    "overload_debounce": (0.001, 2.0),
    "timer_jitter": (0.0, 0.03),
    "loop_period": (0.0, 0.3),
    "soft_start": (0.0, 0.4),
    "ripple": (0.0, 0.01),
    "hum": (0.0, 0.005),
    "tone": (0.0, 1 / 6),
    "converter_noise": (0.0, 0.001),
    "self_heating": (0.0, 1.5),
    "temperature_hysteresis": (0.0, 6.0),
    "precharge_hysteresis": (0.0, 0.04),
    "cutoff_hysteresis": (0.0, 0.08),
    "pad_boot_time": (0.02, 2.0),
    "receiver_boot_time": (0.001, 0.007),
    "charge_start_delay": (0.2, 3.0),
    "reservoir_tau": (0.0, 0.2),
    "output_tau": (0.0, 0.1),
    "control_gain": (0.1, 0.5),
    "control_period": (0.0, 0.15),
}
#: The gaps, in metres, between which the pad must hold the rectified voltage.
_NARROWEST_GAP, _WIDEST_GAP = 0.0, 0.005
_LOWEST_DRIVE, _HIGHEST_DRIVE = 6.3, 14.4


def draw_habits(draw: random.Random, values: Values) -> Values:
    """Return a good device's values with habits added, and with room for them inside each limit.

    Args:
        draw: The source of random numbers.
        values: The device's values, each somewhere inside its limit.
    """
    usual = Settings()
    habits = {
        name: draw.uniform(*span) if draw.random() < 0.75 else getattr(usual, name)
        for name, span in _OPTIONAL.items()
    }
    habits |= {
        "ripple_frequency": draw.choice((100.0, 120.0, 330.0, draw.uniform(100, 3000))),
        "mains_frequency": draw.choice((50.0, 60.0)),
        "tone_frequency": draw.uniform(20e3, 45e3),
        "self_heating_time": draw.uniform(20, 120),
        "memory_write_time": 200e-6 * 50 ** draw.random(),
        "coil_radius": draw.uniform(0.0065, 0.01),
    }
    device = {**values, **habits}
    _make_room(device, usual)
    device["drive_voltage"], device["drive_ceiling"] = _draw_drive(draw, device), _HIGHEST_DRIVE
    return device


def _make_room(device: dict[str, float], usual: Settings) -> None:
    """Move each value toward its nominal, by as much as the habits spread it."""

    def fit(name: str, tolerance: float, spread: float, shift: float = 0.0) -> None:
        # The device's own copy of the tolerance. The last fifth stays free for the instruments.
        nominal = getattr(usual, name)
        share = max(0.0, 1 - spread / (0.8 * tolerance))
        device[name] = nominal + (device.get(name, nominal) - nominal) * share + shift

    for name, share in {
        "landing_probe_period": 0.1,
        "removal_probe_period": 0.1,
        "probe_width": 0.1,
        "start_period": 0.1,
        "temperature_wait": 0.05,
        "charge_timeout": 1 / 7,
    }.items():
        fit(name, share, device["timer_jitter"] * (1 + share))
    fit("power_stop_delay", 0.15, device["timer_jitter"] * 0.25)

    noise, heat = device["converter_noise"], device["self_heating"] / 2
    cell, kelvins = noise * CELL_SCALE, noise * TEMPERATURE_SCALE + heat
    fit("hot_threshold", 2.0, kelvins, heat)
    fit("cold_threshold", 2.0, kelvins, heat)
    fit("reported_temperature_error", 2.0, kelvins, -heat)
    fit("reported_battery_error", 0.02, cell)
    fit("reported_current_error", 0.001, noise * CURRENT_SCALE)
    fit("reported_rectified_error", 0.15, noise * RECTIFIED_SCALE)
    fit("battery_error_threshold", 0.05, cell)
    fit("overvoltage_threshold", 0.025, cell)
    fit("heavy_use_threshold", 0.03, cell)
    fit("light_use_threshold", 0.03, cell)
    fit("recount_drop", 0.02, 2 * cell)
    half = device["precharge_hysteresis"] / 2
    fit("precharge_threshold", 0.05, cell + half, -half)
    half = device["cutoff_hysteresis"] / 2
    fit("output_cutoff_voltage", 0.1, half, -half)

    ripple, hum = device["ripple"], device["hum"]
    fit("landing_threshold", 0.2, 6.2 * ripple + 7 * hum)
    fit("removal_threshold", 0.15, 3.25 * ripple + 7 * hum)
    fit("rectified_target", 0.5, 7.5 * (ripple + hum) + 2 * noise * RECTIFIED_SCALE + 0.05)
    fit("output_ratio", 0.0167, 0.35 * (ripple + 1.4 * hum))


def _draw_drive(draw: random.Random, device: Values) -> float:
    """Return a nominal drive that keeps the pad within its range at every working gap."""
    target, radius = device["rectified_target"], device["coil_radius"]
    lowest = _LOWEST_DRIVE / drive_needed(target, 0.0, _NARROWEST_GAP, radius)
    highest = _HIGHEST_DRIVE / drive_needed(target, 0.021, _WIDEST_GAP, radius)
    # `settings_for` would take a drive above the usual one for the pad's ceiling.
    return min(draw.uniform(lowest, highest), Settings().drive_voltage)
