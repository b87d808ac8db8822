"""The T-series models. docs/reference/daq.md says which of these figures are unverified."""

from dataclasses import dataclass

from hil.instruments.daq.model import DaqModel, InputRange
from hil.instruments.roles.rated import Range


@dataclass(frozen=True, kw_only=True)
class TSeries(DaqModel):
    """A model of the T-series, with the figures that its stream needs."""

    product_id: int
    #: The largest stream buffer. The default one holds only 20 ms at the top rate.
    buffer_bytes: int
    core_timer_rate: float
    #: A scan period is a whole number of these.
    tick: float
    #: Above so many samples a second, inputs follow one another after only `hurried_delay`.
    hurried_rate: float
    hurried_delay: float
    #: Registers that another program may have left set, and that keep a stream from running.
    zeroed: tuple[str, ...]
    #: Whether an input can be measured against its neighbour, and so must be told not to.
    differential: bool = False
    resolution_index: int = 1


_CLOCKING = ("STREAM_CLOCK_SOURCE", "STREAM_TRIGGER_INDEX", "STREAM_AUTORECOVER_DISABLE")


def _lines(**ports: range) -> dict[str, int]:
    return {
        name: line
        for port, lines in ports.items()
        for line in lines
        for name in (f"{port}{line - lines.start}", f"DIO{line}")
    }


T7 = TSeries(
    name="T7",
    product_id=7,
    inputs=tuple(f"AIN{number}" for number in range(14)),
    ranges={
        10.0: InputRange(accuracy=2e-3, step=316e-6, slot=10e-6, delay=15e-6),
        1.0: InputRange(accuracy=200e-6, step=31.6e-6, slot=250e-6, delay=210e-6),
        0.1: InputRange(accuracy=20e-6, step=3.16e-6, slot=1.25e-3, delay=1.04e-3),
        0.01: InputRange(accuracy=20e-6, step=0.316e-6, slot=10e-3, delay=5e-3),
    },
    top_rate=100e3,
    clock_error=20e-6,
    dacs=("DAC0", "DAC1"),
    dac_volts=Range(0.0, 5.0),
    lines=_lines(FIO=range(8), EIO=range(8, 16), CIO=range(16, 20), MIO=range(20, 23)),
    buffer_bytes=32768,
    core_timer_rate=40e6,
    tick=100e-9,
    hurried_rate=60e3,
    hurried_delay=8e-6,
    zeroed=_CLOCKING,
    differential=True,
    settling_per_ohm=5e-9,
    dac_sure_top=4.75,
)

T4 = TSeries(
    name="T4",
    product_id=4,
    inputs=tuple(f"AIN{number}" for number in range(12)),
    ranges={
        10.0: InputRange(accuracy=20e-3, step=5e-3, slot=20e-6, delay=40e-6),
        2.5: InputRange(accuracy=2.5e-3, step=611e-6, slot=20e-6, delay=40e-6, valid=(2e-3, 0.996)),
    },
    fixed_ranges={f"AIN{number}": 10.0 if number < 4 else 2.5 for number in range(12)},
    flexible={f"AIN{number}": number for number in range(4, 12)},
    top_rate=50e3,
    clock_error=20e-6,
    dacs=("DAC0", "DAC1"),
    dac_volts=Range(0.0, 5.0),
    lines={name: line for name, line in T7.lines.items() if 4 <= line < 20},
    buffer_bytes=32768,
    core_timer_rate=40e6,
    tick=100e-9,
    hurried_rate=20e3,
    hurried_delay=13e-6,
    zeroed=(),
    settling_per_ohm=5e-9,
    dac_sure_top=4.75,
)

T8 = TSeries(
    name="T8",
    product_id=8,
    inputs=tuple(f"AIN{number}" for number in range(8)),
    # Each input has its own converter, so none waits for another.
    ranges={
        volts: InputRange(accuracy, step=volts / 2**23, slot=0.0, delay=0.0)
        for volts, accuracy in (
            (11.0, 1.1e-3),
            (9.6, 960e-6),
            (4.8, 576e-6),
            (2.4, 288e-6),
            *((volts, 144e-6) for volts in (1.2, 0.6, 0.3, 0.15, 0.075, 0.036)),
            (0.018, 116e-6),
        )
    },
    top_rate=40e3,
    clock_error=20e-6,
    dacs=("DAC0", "DAC1"),
    dac_volts=Range(0.0, 10.0),
    lines={name: line for name, line in T7.lines.items() if line < 20},
    buffer_bytes=262144,
    core_timer_rate=100e6,
    tick=100e-9,
    hurried_rate=0.0,
    hurried_delay=0.0,
    zeroed=_CLOCKING,
    resolution_index=0,  # The best that the rate allows.
)
