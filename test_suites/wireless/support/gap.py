"""Moving the receiver over the pad: landing, power control and the slow lift."""

from collections.abc import Callable
from typing import NamedTuple

from hil import Inconclusive, Reading, Recording, Spec, bisect, steps
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.watch import MAINS_CYCLES, level_of

#: Steps of the stage in metres: near the removal threshold, and under power control.
_FINE, _COARSE = 20e-6, 250e-6
#: A slow lift takes steps of so many metres for each volt above the removal threshold.
_SLOWING = 120e-6
#: Metres between two gaps at which power control is measured.
_POINTS = 1e-3
#: A drive within this share of a bound of drive_voltage can go no further.
_AT_ITS_END = 0.1


class Point(NamedTuple):
    """The pad's power control, settled at one gap."""

    drive: Reading
    rectified: Reading


def find_landing_threshold(receiver: Wireless) -> tuple[Reading, int]:
    """Search the gap for the rectified voltage from which a probe is answered.

    Also returns how many unanswered probes the pad left on.
    """
    spec, pad, left_on = receiver.spec, receiver.pad, 0
    some_power, width = spec.condition("rectified_off"), spec.probe_width.low

    def answers_at(gap: float) -> tuple[bool, Reading]:
        nonlocal left_on
        receiver.take_off()
        pad.await_probe()
        receiver.move(gap)
        pad.sleep_out_the_pause()
        title = f"a probe at {gap * 1000:.3f} mm"
        with receiver.daq.capture("coil_current", "rectified", rate=None, title=title) as capture:
            if not capture.sees("rectified", above=some_power, within=pad.landing_time):
                return False, capture["rectified"].max()
            probe = capture.wait_until("rectified", above=some_power, within=0, since=0.0)
            capture.wait(pad.continuous)

        telemetry, powered = receiver.listen.decode(capture, probe - width), pad.gives_power()
        # What was decoded from an unclear signal counts only if the pad's power agrees with it.
        agreed = bool(telemetry.bursts) == powered
        answered = bool(telemetry.bursts if agreed else telemetry.sure_bursts())
        left_on += powered and not answered
        # Late in the probe the reservoir is full, and no charge loads it yet.
        return answered, capture["rectified"].between(
            probe + width / 2, probe + 0.95 * width
        ).mean()

    nominal, closest = spec.condition("nominal_gap"), spec.condition("closest_gap")
    found = bisect(
        spec.landing_threshold,
        answers_at,
        no=spec.condition("widest_gap"),
        yes=closest,
        likely=(spec.condition("working_gap"), nominal),
        resolution=1e-4,
    )
    return found, left_on


def probes_wasted_by_a_landing(receiver: Wireless) -> int:
    """Land the receiver, and count the probes that ended although it lay on the pad."""
    spec, pad = receiver.spec, receiver.pad
    receiver.take_off()
    pad.await_probe()
    with receiver.daq.capture("drive", "rectified", title="landing") as capture:
        receiver.place()
        placed = capture.now
        pad.wait_for_power(capture)

    def met_the_receiver(start: Reading, end: Reading) -> bool:
        # An operator confirms late, so the rectified voltage is a witness too.
        rectified = capture["rectified"].between(start + spec.probe_width.low / 10, end)
        return start.low > placed or rectified.min().value > spec.landing_threshold.high

    return sum(met_the_receiver(*probe) for probe in capture["drive"].pulses(pad.on))


def glide_to(receiver: Wireless, gap: float, rectified: Callable[[], float] | None = None) -> None:
    """Move in small steps, so that a slow pad keeps up and the receiver keeps its power.

    On the way out it stops early where the pad can no longer hold the rectified voltage.
    `rectified` reads that voltage, in place of a reading of the DAQ that blinds the monitors.
    """
    volts = rectified or (lambda: level_of(receiver.daq, "rectified").value)
    target, control = receiver.spec.rectified_target, receiver.reaction("control_time")
    sagged = target.low - (target.high - target.low) / 2
    outward = gap > receiver.stage.gap
    for step in steps(receiver.stage.gap, gap, _COARSE)[1:]:
        receiver.move(step)
        held = control.poll(
            lambda: target.low <= volts() <= target.high, "power control", control.seconds
        )
        if outward and not held and volts() < sagged:
            return


def control_points(receiver: Wireless, start: float, end: float) -> list[Point]:
    """Measure the settled drive and rectified voltage at each millimetre between two gaps."""
    spec, control = receiver.spec, receiver.reaction("control_time")
    points: list[Point] = []
    for gap in steps(start, end, _POINTS):
        glide_to(receiver, gap)
        held = control.comes(lambda: _holds_the_target(receiver), "the pad to reach its target")
        control.wait("power control to settle")
        point = Point(level_of(receiver.daq, "drive"), level_of(receiver.daq, "rectified"))
        drives, low = spec.drive_voltage, point.rectified.value < spec.rectified_target.nominal
        key, bound = ("working_gap", drives.high) if low else ("closest_gap", drives.low)
        spent = abs(point.drive.value - bound) < _AT_ITS_END * bound
        if not held and spent and points and _in_range(receiver, points[0].rectified):
            raise Inconclusive(
                f"at {gap * 1000:g} mm the drive is at its end, {point.drive}, and gives "
                f"{point.rectified}. If the pad need not work there, change conditions.{key} "
                f"in {spec.path}."
            )
        points.append(point)
    return points


def lift_slowly(receiver: Wireless) -> None:
    """Widen the gap until the receiver has no power, creeping through the removal threshold."""
    stage, spec = receiver.stage, receiver.spec
    threshold, dwell = spec.removal_threshold, spec.condition("dropout_time") / 2
    while stage.gap < stage.lifted_gap:
        volts = receiver.daq.read("rectified", dwell).value
        if volts < spec.condition("rectified_off"):
            return
        outside = max(volts - threshold.high, threshold.low - volts)
        receiver.move(min(stage.gap + max(_FINE, _SLOWING * outside), stage.lifted_gap))


def collapse_in(capture: Recording, spec: Spec) -> Reading:
    """Return when the pad ended its power on a slow lift: the fall far below the threshold."""
    level = (spec.removal_threshold.low + spec.condition("rectified_off")) / 2
    return capture["rectified"].first_fall_through(level)


def rectified_as_it_ended(receiver: Wireless, capture: Recording, end: Reading) -> Reading:
    """Return the bracket of the rectified voltage that made the receiver stop on a slow lift."""
    rectified = capture["rectified"]

    def level(until: float) -> Reading:
        begin = max(rectified.start, until - MAINS_CYCLES)
        return rectified.between(begin, begin + MAINS_CYCLES).mean()

    earlier, last = level(end.low - receiver.spec.condition("dropout_time")), level(end.low)
    # The step that ended the modulation hardly shows in the mean before it.
    return Reading.spanning(earlier, last - abs(earlier.value - last.value))


def control_is_right(receiver: Wireless) -> bool:
    """Return whether the rectified voltage may be at its target, or the drive at an end."""
    target, drives = receiver.spec.rectified_target, receiver.spec.drive_voltage
    rectified = level_of(receiver.daq, "rectified")
    if rectified.high >= target.low and rectified.low <= target.high:
        return True
    bound = drives.high if rectified.value < target.low else drives.low
    return abs(level_of(receiver.daq, "drive").value - bound) < _AT_ITS_END * bound


def _holds_the_target(receiver: Wireless) -> bool:
    return _in_range(receiver, level_of(receiver.daq, "rectified"))


def _in_range(receiver: Wireless, rectified: Reading) -> bool:
    target = receiver.spec.rectified_target
    return target.low <= rectified.value <= target.high
