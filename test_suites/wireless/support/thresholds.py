"""Finding the receiver's electrical thresholds: by the gap, the load and the cell."""

from hil import Load, Reading, Recording, Trace, bisect, steps_across, sweep
from test_suites.wireless.support.pad import DRIVE_ON
from test_suites.wireless.support.receiver import Wireless

#: Seconds after an edge of the drive by when the rectified voltage is steady.
_SETTLED = 0.01
#: Steps of the stage in metres: near the removal threshold, and elsewhere.
_FINE, _COARSE = 20e-6, 200e-6
#: A rectified voltage at which no receiver runs.
_DEAD = 1.0
#: A load that no output trips at, in amperes.
_LIGHT_LOAD = 0.01


def find_landing_threshold(receiver: Wireless) -> tuple[Reading, int]:
    """Search the gap for the rectified voltage from which a probe is answered.

    Also returns how many unanswered probes the pad left on.
    """
    spec, pad, left_on = receiver.spec, receiver.pad, 0

    def answers_at(gap: float) -> tuple[bool, Reading]:
        nonlocal left_on
        receiver.stage.move(gap)
        signals, title = ("coil_current", "drive", "rectified"), f"a probe at {gap * 1000:.3f} mm"
        with receiver.daq.capture(*signals, rate=None, title=title) as trace:
            probe = trace.wait_until("drive", above=DRIVE_ON, within=pad.landing_time)
            trace.wait(pad.continuous)
        receiver.lift()

        answered = bool(receiver.decode(trace).sure_bursts())
        left_on += not answered and not trace["drive"].after(probe).falls(DRIVE_ON)
        rectified = trace["rectified"].between(probe + _SETTLED, probe + spec.probe_width.low / 2)
        return answered, rectified.mean()

    pad.next_probes(spec.landing_probe_period)  # Each move then falls in the pause after a probe.
    widest, closest = spec.condition("straining_gap"), spec.condition("nominal_gap") / 2
    found = bisect(spec.landing_threshold, answers_at, no=widest, yes=closest, resolution=1e-4)
    return found, left_on


def rectified_in_each_probe(trace: Recording) -> list[Trace]:
    probes = trace["drive"].pulses(DRIVE_ON)
    return [trace["rectified"].between(probe.start + _SETTLED, probe.end) for probe in probes]


def lift_slowly(receiver: Wireless) -> None:
    """Widen the gap until the receiver is dead, creeping through the removal threshold."""
    stage, threshold = receiver.stage, receiver.spec.removal_threshold
    while (volts := receiver.daq.read("rectified").value) > _DEAD and stage.gap < stage.lifted_gap:
        near = threshold.low - 0.2 < volts < threshold.high + 0.3
        stage.move(min(stage.gap + (_FINE if near else _COARSE), stage.lifted_gap))


def find_cutoff_voltage(receiver: Wireless, load: Load) -> Reading:
    """Lower the cell under a light load, until the output turns off."""
    cutoff, condition = receiver.spec.output_cutoff_voltage, receiver.spec.condition

    def is_off_at(cell: float) -> tuple[bool, Reading]:
        receiver.cell.set(cell)
        return _output_is_off(receiver), receiver.cell.smu.voltage()

    load.draw(_LIGHT_LOAD)
    cells = steps_across(cutoff, condition("cell_voltage"), condition("flat_cell"))
    return sweep(cutoff, is_off_at, cells)


def find_cutoff_current(receiver: Wireless, load: Load) -> Reading:
    """Raise the load until the output turns off."""
    cutoff = receiver.spec.output_cutoff_current
    load.draw(_LIGHT_LOAD)
    load_error = load.current() - _LIGHT_LOAD

    def is_off_at(amps: float) -> tuple[bool, Reading]:
        nonlocal load_error
        load.draw(amps)
        off = _output_is_off(receiver)
        # Once it is off nothing flows, so go by how the load read one step before.
        load_error = load_error if off else load.current() - amps
        return off, load_error + amps

    return sweep(cutoff, is_off_at, steps_across(cutoff, _LIGHT_LOAD, 2 * cutoff.high))


def find_end_of_precharge(receiver: Wireless) -> Reading:
    """Raise a precharging cell until it gets half the normal current."""
    spec, cell = receiver.spec, receiver.cell

    def charges_normally_at(volts: float) -> tuple[bool, Reading]:
        return cell.current_at(volts).value > spec.charge_current.low / 2, cell.smu.voltage()

    cells = steps_across(spec.precharge_threshold, cell.volts, spec.condition("cell_voltage"))
    return sweep(spec.precharge_threshold, charges_normally_at, cells)


def find_overvoltage(receiver: Wireless) -> Reading:
    """By a landing at each voltage, since a rising cell would be full first."""
    limit, condition = receiver.spec.overvoltage_threshold, receiver.spec.condition

    def is_an_error_at(cell: float) -> tuple[bool, Reading]:
        status = receiver.land_with(cell).flags("status")
        return "overvoltage" in status, receiver.cell.smu.voltage()

    no, yes = condition("cell_voltage"), condition("highest_cell")
    likely = (limit.low - 0.005, limit.high + 0.009)
    return bisect(limit, is_an_error_at, no=no, yes=yes, likely=likely, resolution=0.005)


def _output_is_off(receiver: Wireless) -> bool:
    return receiver.daq.read("output").value < receiver.spec.condition("output_off")
