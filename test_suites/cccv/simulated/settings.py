"""The charger's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated, Literal

from pydantic import Field

from hil.files import Amps, Celsius, Kelvins, Ohms, Ratio, Seconds, Volts
from hil.sim.habits import Delay, Habits
from hil.sim.settings import Current, Duration, Level

#: How long a comparator's input must last. With none at all, the model could loop in no time.
Deglitch = Annotated[Seconds, Field(ge=1e-5)]
Margin = Annotated[Volts, Field(ge=0, lt=30)]
Leak = Annotated[Amps, Field(ge=0, lt=1)]
Resistance = Annotated[Ohms, Field(ge=0)]
Fraction = Annotated[Ratio, Field(ge=0, le=1)]


class Settings(Habits):
    """The charger's settings. The defaults are the typical figures of a TP4056 at 1.2 kΩ.

    A setting of None is a feature that the part does not have.
    """

    charge_current: Current = 1.0
    #: The cell's voltage when the current has tapered to `termination_current`.
    regulation_voltage: Level = 4.2
    termination_current: Current = 0.13
    termination_deglitch: Deglitch = 0.0018
    #: How far below `regulation_voltage` a new charge begins.
    recharge_drop: Level = 0.15
    recharge_deglitch: Deglitch = 0.0018

    precharge_current: Current = 0.13
    #: For a rising cell. With 0 V the part has no precharge.
    precharge_threshold: Margin = 2.9
    precharge_hysteresis: Margin = 0.08
    precharge_deglitch: Deglitch = 0.001
    #: Below this voltage the cell counts as shorted, and gets only `short_current`.
    short_threshold: Level | None = None
    short_current: Current = 0.0075

    #: For a rising input, as are the next two thresholds.
    undervoltage_lockout: Level = 3.7
    undervoltage_hysteresis: Margin = 0.2
    overvoltage_lockout: Level | None = None
    overvoltage_hysteresis: Margin = 0.175
    #: How far the input must rise above the cell to wake the charger.
    wake_margin: Margin = 0.1
    #: It sleeps again when the input is less than this above the cell.
    sleep_margin: Margin = 0.03
    #: From a good input to the start of the charge, and from a bad one to its end.
    start_delay: Deglitch = 0.001
    lockout_deglitch: Deglitch = 0.00005
    #: The most that the charger takes from its input.
    input_current_limit: Current | None = None
    #: What the charger's own circuit takes from a good input.
    quiescent_current: Leak = 0.00015

    #: What the cell loses when the charge is done, and the share of that with no good input.
    drain_current: Leak = 2.5e-6
    unpowered_drain_share: Fraction = 0.4

    precharge_timeout: Duration | None = None
    #: It counts constant current and constant voltage.
    charge_timeout: Duration | None = None
    #: Whether the timers slow down in step with a cut in the current.
    timers_slow_down: bool = True

    #: Whether the charger has a thermistor. Without one, it ignores the cell's temperature.
    thermistor: bool = True
    hot_threshold: Celsius = 45.0
    cold_threshold: Celsius = 0.0
    #: How far back inside a threshold the cell must come. It applies to the zones too.
    temperature_hysteresis: Annotated[Kelvins, Field(ge=0)] = 0.0
    temperature_deglitch: Deglitch = 0.15
    #: The outputs that switch a resistor in place of the thermistor, and what each stands for.
    thermistor_outputs: dict[str, Celsius] = {}  # noqa: RUF012 (pydantic copies a default)

    #: The JEITA zones. A zone with no current or voltage of its own keeps the normal one.
    cool_threshold: Celsius | None = None
    cool_current: Current | None = None
    cool_voltage: Level | None = None
    warm_threshold: Celsius | None = None
    warm_current: Current | None = None
    warm_voltage: Level | None = None
    very_warm_threshold: Celsius | None = None
    very_warm_current: Current | None = None
    very_warm_voltage: Level | None = None

    #: The part whose status pins it has.
    status_pins: Literal["tp4056", "mcp73831", "bq24074"] = "tp4056"
    #: Whether it remembers a finished charge through sleep and overvoltage, which a pin may show.
    remembers_a_charge: bool = False
    #: What a pin that floats is pulled up to.
    pull_up_voltage: Level = 3.3
    blink_period: Annotated[Seconds, Field(ge=0.02)] = 0.5
    #: From a change of state until the pins show it.
    status_delay: Delay = 0.0

    #: The pass transistor when it is fully on. It sets the dropout.
    on_resistance: Annotated[Ohms, Field(gt=0)] = 0.3
    #: Between the charger and the point at which the bench senses the cell.
    lead_resistance: Resistance = 0.0
    #: The voltage loop's finite gain: how far the voltage falls from no current to all of it.
    taper_span: Annotated[Volts, Field(gt=0, lt=1)] = 0.004
    #: From 0, a sharp corner between constant current and taper, to 1, a fully rounded one.
    knee_softness: Fraction = 0.0
    #: The time constant with which the current follows a change, once it has started.
    loop_time: Delay = 0.0002
    #: By how much the current is too high after a start, and for how long.
    start_overshoot: Annotated[Amps, Field(ge=0, lt=10)] = 0.01
    overshoot_time: Duration = 0.005
    #: The relative change of the current for each volt of input above 5 V.
    line_regulation: Annotated[Ratio, Field(gt=-0.1, lt=0.1)] = 0.0

    #: The die's rise above the surroundings for each watt, and its time constant.
    die_rise_per_watt: Annotated[Kelvins, Field(ge=0)] = 0.0
    die_time: Duration = 20.0
    #: The charger cuts its current to keep the die at this temperature.
    die_limit: Celsius = 145.0
