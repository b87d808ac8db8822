"""Finding the receiver's electrical thresholds, by the load and by the cell."""

from collections.abc import Callable

from fixtures.reaction import Reaction
from fixtures.threshold import Trial, find_threshold
from hil import Limit, Load, Reading, bisect
from test_suites.wireless.support.listener import reasons
from test_suites.wireless.support.receiver import Wireless

#: A search narrows its bracket to this share of the limit's range, and further near a bound.
_RESOLUTION = 1 / 20


def find_cutoff_voltage(receiver: Wireless, load: Load) -> Reading:
    """Return the cell voltage below which the output turns off, under a light load."""
    condition = receiver.spec.condition

    def goes_off_at(cell: float, dwell: float) -> tuple[bool, Reading]:
        receiver.cell.set(cell)
        return receiver.output.goes_off(dwell), receiver.cell.smu.voltage()

    load.constant_current(condition("light_load"))
    return _find(
        receiver.spec.output_cutoff_voltage,
        receiver.reaction("cutoff_time"),
        goes_off_at,
        lambda: restore_the_output(receiver, load),
        (condition("cell_voltage"), condition("flat_cell")),
    )


def find_cutoff_current(receiver: Wireless, load: Load) -> Reading:
    """Return the load current above which the output turns off."""
    cutoff, light = receiver.spec.output_cutoff_current, receiver.spec.condition("light_load")
    load.constant_current(light)
    receiver.reaction("settling_time").wait()
    load_error = load.current() - light

    def goes_off_at(amps: float, dwell: float) -> tuple[bool, Reading]:
        nonlocal load_error
        load.constant_current(amps)
        off = receiver.output.goes_off(dwell)
        # Once it is off nothing flows, so go by how the load read when it last did.
        if not off and (flowing := load.current()).value > amps / 2:
            load_error = flowing - amps
        return off, load_error + amps

    return _find(
        cutoff,
        receiver.reaction("overload_time"),
        goes_off_at,
        lambda: restore_the_output(receiver, load),
        (light, 2 * cutoff.high),
    )


def output_goes_off_at(
    receiver: Wireless, load: Load, cell: float, amps: float, key: str, *, expected: bool
) -> bool:
    """Set the cell and the load, and return whether the output turns off in the reaction time."""
    output, reaction = receiver.output, receiver.reaction(key)
    receiver.cell.set(cell)
    load.constant_current(amps)
    if expected:
        return reaction.comes(
            lambda: output.goes_off(reaction.seconds / 10), "the output to turn off"
        )
    return output.goes_off(reaction.seconds)


def find_end_of_precharge(receiver: Wireless) -> Reading:
    """Return the cell voltage above which a precharging receiver charges normally."""
    flat, reaction = receiver.spec.condition("flat_cell"), receiver.reaction("precharge_time")
    return _find(
        receiver.spec.precharge_threshold,
        reaction,
        cell_trial(receiver, reaction, receiver.charges_normally),
        lambda: receiver.start_charging(flat),
        (flat, receiver.spec.condition("cell_voltage")),
    )


def find_battery_error(receiver: Wireless) -> Reading:
    """Return the cell voltage below which a precharging receiver stops."""
    low, reaction = receiver.spec.condition("low_cell"), receiver.reaction("error_time")
    return _find(
        receiver.spec.battery_error_threshold,
        reaction,
        cell_trial(receiver, reaction, lambda: not receiver.cell.is_charging()),
        lambda: receiver.start_charging(low),
        (low, receiver.spec.condition("dead_cell")),
    )


def find_overvoltage(receiver: Wireless) -> Reading:
    """Return the cell voltage above which a landing ends in an overvoltage error and not in full.

    A rising cell would be full first. Each trial lasts until the receiver has given its reason.
    """
    spec, limit = receiver.spec, receiver.spec.overvoltage_threshold
    slower = max("full_time", "error_time", key=spec.condition)

    def is_an_error_at(cell: float) -> tuple[bool, Reading]:
        said = reasons(receiver.land_in_error(f"landing at {cell:.4f} V", slower, cell))
        return "overvoltage" in said, receiver.cell.smu.voltage()

    no, yes = spec.charge_voltage_max.low, spec.condition("highest_cell")
    likely = (limit.low - 0.005, limit.high + 0.009)
    return bisect(limit, is_an_error_at, no=no, yes=yes, likely=likely, resolution=0.005)


def cell_trial(receiver: Wireless, reaction: Reaction, acted: Callable[[], bool]) -> Trial:
    """Return a trial that sets the cell, and watches for the receiver to act on it."""

    def trial(volts: float, dwell: float) -> tuple[bool, Reading]:
        receiver.cell.set(volts)
        return reaction.poll(acted, "the receiver to act", dwell), receiver.cell.smu.voltage()

    return trial


def _find(
    limit: Limit,
    reaction: Reaction,
    trial: Trial,
    reset: Callable[[], None],
    ends: tuple[float, float],
) -> Reading:
    resolution = _RESOLUTION * (limit.high - limit.low)
    no, yes = ends
    return find_threshold(limit, reaction, trial, reset, no=no, yes=yes, resolution=resolution)


def restore_the_output(receiver: Wireless, load: Load) -> None:
    """Take the cause away. An output that has latched off gets a landing."""
    load.constant_current(receiver.spec.condition("light_load"))
    receiver.cell.set(receiver.spec.condition("cell_voltage"))
    receiver.clock.sleep(receiver.spec.start_period.high)
    if receiver.output.goes_off(receiver.spec.probe_width.high):
        receiver.start_charging()
        receiver.take_off()
        receiver.output.expect_on()
    receiver.reaction("settling_time").wait()
