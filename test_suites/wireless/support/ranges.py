"""The ranges that a walk draws its values from. Each part is clear of the thresholds around it."""

from hil.explore import Model, Span
from test_suites.wireless.support.excursion import sound_cells
from test_suites.wireless.support.follower import MARGIN


def _cells(low: float, high: float) -> Span:
    return Span(low, high, "V", "smu")


def dead_cell(model: Model) -> Span:
    """Return the cells that bring a battery error."""
    spec = model.spec
    return _cells(spec.condition("dead_cell"), spec.battery_error_threshold.low - MARGIN)


def low_cell(model: Model) -> Span:
    """Return the cells that are precharged."""
    spec = model.spec
    return _cells(spec.battery_error_threshold.high + MARGIN, spec.precharge_threshold.low - MARGIN)


def normal_cell(model: Model) -> Span:
    """Return the cells that get the full current at the highest charge voltage."""
    spec = model.spec
    return _cells(spec.precharge_threshold.high + MARGIN, spec.charge_voltage_max.low - MARGIN)


def sound_cell(model: Model) -> Span:
    """Return the cells that get the full current at any charge voltage."""
    return _cells(*sound_cells(model.spec))


def too_high_cell(model: Model) -> Span:
    """Return the cells that bring an overvoltage error."""
    spec = model.spec
    return _cells(spec.overvoltage_threshold.high + MARGIN / 2, spec.condition("highest_cell"))


def any_cell(model: Model) -> Span:
    """Return the cell's whole range."""
    return _cells(dead_cell(model).low, too_high_cell(model).high)


def usable_cell(model: Model) -> Span:
    """Return the cells that keep the output on."""
    spec = model.spec
    return _cells(spec.output_cutoff_voltage.high + MARGIN, spec.charge_voltage_max.nominal)


def drained_cell(model: Model) -> Span:
    """Return the cells that turn the output off, and are not dead."""
    return _cells(low_cell(model).low, model.spec.output_cutoff_voltage.low - MARGIN)


def rise_of_the_cell(model: Model) -> Span:
    """Return how far a cell rises in a temperature wait. No rise may be taken for a drop."""
    return Span(0.0, 2 * model.spec.recount_drop.high, "V")


def allowed_load(model: Model) -> Span:
    """Return the loads that keep the output on."""
    spec = model.spec
    return Span(spec.condition("light_load"), 0.95 * spec.output_cutoff_current.low, "A", "load")


def overload(model: Model) -> Span:
    """Return the loads that turn the output off."""
    cutoff = model.spec.output_cutoff_current.high
    return Span(1.05 * cutoff, 2 * cutoff, "A", "load")


def power_cut(model: Model) -> Span:
    """Return the lengths of a power cut. Each is long enough to stop the receiver's logic."""
    spec = model.spec
    return Span(1.2 * spec.condition("hold_up_time"), 2 * spec.start_period.high, "s")


def working_gap(model: Model) -> Span:
    """Return the gaps at which the pad must hold its target."""
    return Span(model.spec.condition("closest_gap"), model.spec.condition("working_gap"), "m")
