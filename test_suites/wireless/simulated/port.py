"""The receiver's service port. It powers the memory itself, so it works off the pad too."""

from collections.abc import Callable

from hil.sim import Rig, ServiceEmulator, Value, memory_words, stored_value

from .firmware import AMP_STEP, COUNT_MAX, KELVIN_STEP, VOLT_STEP
from .memory import Memory
from .receiver import Receiver

#: The size of a count, and the lowest and highest count.
_STORED = {
    "cycle_count": (1.0, 0, COUNT_MAX),
    "flag": (1.0, 0, 1),
    "flag_voltage": (VOLT_STEP, 0, 0xFFFF),
    "charge_voltage": (VOLT_STEP, 0, 0xFFFF),
    "charge_current": (AMP_STEP, 0, 0xFFFF),
    "temperature_correction": (KELVIN_STEP, -0x8000, 0x7FFF),
    "precharge_current": (AMP_STEP, 0, 0xFFFF),
    "temperature_sensor": (1.0, 0, 1),
    "internal_temperature_correction": (KELVIN_STEP, -0x8000, 0x7FFF),
}


def service_port(rig: Rig, receiver: Receiver) -> ServiceEmulator:
    """Return the port, with the receiver's stored values and test hooks."""
    values = {"ic_number": Value(lambda: receiver.ic_number)}
    values |= {name: _stored_value(receiver.memory, name) for name in _STORED}
    values |= memory_words(receiver.memory.words)

    def fake_full(on: float) -> None:
        receiver.fakes_full = bool(on)
        receiver.sense()

    def shorten_charge(seconds: float) -> None:
        if seconds > 0 and receiver.firmware and receiver.firmware.charge_timer.running:
            receiver.firmware.charge_timer.start(seconds)

    hooks = {
        "full_with_wrong_crc": fake_full,
        "charge_time_left": shorten_charge,
        "long_pulse": _width_hook(receiver, "long_pulse", longest=640),
        "short_gap": _width_hook(receiver, "short_gap", longest=240),
    }
    return ServiceEmulator(rig, "wireless receiver", values, hooks)


def _width_hook(receiver: Receiver, name: str, longest: float) -> Callable[[float], None]:
    """Return a hook that sets a width in T from the next power-up. Zero restores it."""

    def set_width(periods: float) -> None:
        if not periods:
            receiver.forced_widths.pop(name, None)
        elif 16 <= periods <= longest:
            receiver.forced_widths[name] = periods
        else:
            raise ValueError(periods)

    return set_width


def _stored_value(memory: Memory, name: str) -> Value:
    step, lowest, highest = _STORED[name]

    return stored_value(
        lambda: (memory.read(name) - lowest) % 0x10000 + lowest,
        lambda count: memory.program(name, count & 0xFFFF),
        step=step,
        lowest=lowest,
        highest=highest,
    )
