"""What the receiver reports: the order of its packets, and its values against the instruments."""

import math
import statistics
from collections.abc import Callable, Mapping
from itertools import cycle, islice

from fixtures.memory import Memory
from fixtures.reaction import GRACE
from hil import Inconclusive, Limit, Reading, Spec
from hil.protocols.pattern import Telemetry
from test_suites.wireless.support.listener import ROUNDS
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.watch import level_of

_REPORTS = ("temperature", "cell_voltage", "charge_current", "status")
#: How many times longer the bench listens to a temperature that scatters.
_LONGER = 6
#: A self-heating that moves more than this in the second half of its time has not settled, in K.
_UNSETTLED = 0.5
#: The first look at a report comes after this share of `report_time`.
_EARLY = 0.2


def report_order(spec: Spec) -> list[str]:
    """Return the kinds of packet that repeat, in their order."""
    return [name for name in spec.section("telemetry").fields if name in _REPORTS]


def expected_order(receiver: Wireless, telemetry: Telemetry, *, counts: bool) -> list[str]:
    """Return the kinds of packet that a landing must bring, for as long as it was heard.

    A receiver that waits before it charges may report meanwhile. Its count may then come later,
    if the currents that it reported show that normal charging had not started.
    """
    reports = report_order(receiver.spec)
    packets = [packet for packet in telemetry.last_burst().packets if packet.valid]
    sent, order = [packet.kind for packet in packets], ["empty", "ic_number"]
    turn = 0
    if counts:
        place = sent.index("cycle_count") if "cycle_count" in sent else 0
        currents = [p.fields["charge_current"] for p in packets[:place] if p.kind == _REPORTS[2]]
        # The last report may have been measured just as the charge began.
        idle = [isinstance(amps, float) and amps < receiver.normal_above for amps in currents]
        if idle and all(idle[:-1] or idle):
            order += islice(cycle(reports), max(0, place - len(order)))
            if sent[place + 1 : place + 2] != reports[:1]:
                turn = (len(order) - 2) % len(reports)
        order.append("cycle_count")
    length = max(len(sent) - len(order), 2 * len(reports))
    return [*order, *islice(cycle(reports), turn, turn + length)]


def bit_lengths(telemetry: Telemetry, spec: Spec) -> list[Reading]:
    """Return the mean length of a bit in each packet, in periods of the nominal carrier."""
    layout = spec.section("telemetry")
    error_band = layout.chip / 2 / layout.packet_bits  # Each end is good to a quarter of a chip.
    return [
        Reading((packet.end - packet.time) * layout.carrier / layout.packet_bits, error_band, "T")
        for packet in telemetry.packets
    ]


def average(readings: list[Reading]) -> Reading:
    """Return the mean of readings. Their scatter adds three standard errors to its uncertainty."""
    values = [reading.value for reading in readings]
    scatter = 3 * statistics.pstdev(values) / math.sqrt(max(1, len(values) - 1))
    own = max(reading.uncertainty for reading in readings)
    return Reading(statistics.fmean(values), own + scatter, readings[0].unit)


def reported_temperature(receiver: Wireless) -> Reading:
    """Return the mean temperature that a powered receiver reports."""
    readings = receiver.listen.packets(2 * ROUNDS, "its temperature").readings("temperature")
    if (mean := average(readings)).uncertainty <= 2 * readings[0].uncertainty:
        return mean
    longer = receiver.listen.packets(_LONGER * ROUNDS, "its temperature")
    return average(readings + longer.readings("temperature"))


def temperature_error(receiver: Wireless) -> Reading:
    """Return the reported temperature less the reference sensor's."""
    return reported_temperature(receiver) - receiver.heat.chamber.temperature()


def rest(receiver: Wireless, celsius: float) -> None:
    """Bring a lifted receiver to a temperature, and let it lose the heat of its last charge."""
    receiver.take_off()
    rested = receiver.clock.now() + receiver.spec.condition("warm_up_time")
    receiver.heat.chamber.soak(celsius, hold=receiver.heat.reaction.seconds)
    receiver.clock.sleep(max(0.0, rested - receiver.clock.now()), "the receiver to rest")


def offset_of_the_report(receiver: Wireless) -> Reading:
    """Return the reported temperature less the reference, for comparing with another such offset.

    The reference sensor's own error is left out, since it cancels.
    """
    reported, chamber = reported_temperature(receiver), receiver.heat.chamber
    return reported - statistics.fmean(chamber.temperature().value for _ in range(4))


def self_heating(receiver: Wireless, then: Callable[[], None] = lambda: None) -> Reading:
    """Start a charge on a rested receiver, do `then`, and return how far its own sensor warms up.

    This is a change in what it reports less the reference, so the offsets of both sensors cancel.
    """
    seconds = receiver.spec.condition("warm_up_time")
    receiver.land("landing a rested receiver")
    offsets = [offset_of_the_report(receiver)]
    receiver.expect_charge()
    then()
    for _ in range(2):
        receiver.clock.sleep(seconds / 2, "the receiver to warm itself")
        offsets.append(offset_of_the_report(receiver))
    rise, lately = offsets[2] - offsets[0], offsets[2] - offsets[1]
    if lately.low > _UNSETTLED:
        raise Inconclusive(
            f"the receiver warmed itself by {rise}, and was still warming. Raise "
            f"conditions.warm_up_time ({seconds:g} s) in {receiver.spec.path}."
        )
    # As much again as it lately rose may be yet to come.
    return Reading.spanning(rise, rise + max(0.0, lately.low))


def errors_of_the_reports(receiver: Wireless, title: str) -> dict[str, Reading]:
    """Return each reported value less the instrument's, by its limit, once the reports follow."""
    spec, reaction = receiver.spec, receiver.reaction("report_time")

    def agree(errors: Mapping[str, Reading]) -> set[str]:
        return {name for name, error in errors.items() if _inside(spec.limits[name], error.value)}

    # A report that is still the old one cannot agree, so an early look can only save time.
    receiver.clock.sleep(_EARLY * reaction.seconds, "the reports to follow")
    errors = _errors(receiver, title, ROUNDS)
    if all(_wholly_inside(spec.limits[name], error) for name, error in errors.items()):
        return errors
    receiver.reaction("precharge_time").wait("the current to suit the cell")
    reaction.wait("the reports to follow")
    errors = _errors(receiver, title)
    if agree(errors) != set(errors):
        receiver.clock.sleep((GRACE - 1) * reaction.seconds, "the reports to follow")
        later = _errors(receiver, title)
        for name in agree(later) - agree(errors):
            if abs(later[name] - errors[name]).low > 0:
                raise Inconclusive(
                    f"{name} was {errors[name]}, and later {later[name]}. {reaction.advice}"
                )
    return errors


def temperature_error_in_a_charge(receiver: Wireless) -> Reading:
    """Return the error of the reported temperature. If it is too high, take off self-heating."""
    error = temperature_error(receiver)
    if error.high <= receiver.spec.reported_temperature_error.high:
        return error
    rest(receiver, receiver.heat.chamber.set_point())
    rise = self_heating(receiver)
    return error - Reading(rise.value, rise.uncertainty, error.unit)


def temperature_error_at_a_landing(receiver: Wireless, celsius: float) -> Reading:
    """Return the error of the temperature that a receiver reports as it lands, even in error.

    If it is too high, the receiver first gets time to lose the heat of its last charge.
    """
    chamber = receiver.heat.chamber

    def error() -> Reading:
        sent = receiver.land(f"landing at {celsius:.0f} °C", "temperature")
        return average(sent.readings("temperature")) - chamber.temperature()

    receiver.take_off()
    chamber.soak(celsius, hold=receiver.heat.reaction.seconds)
    if _wholly_inside(receiver.spec.reported_temperature_error, found := error()):
        return found
    rest(receiver, celsius)
    return error()


def shift_by(receiver: Wireless, memory: Memory, corrections: Mapping[str, float]) -> Reading:
    """Return how far stored corrections move the reported temperature.

    It lands with none, with them, and with none again, so that a steady drift cancels.
    """
    reported = []
    for share in (0, 1, 0):
        receiver.take_off()
        for name, kelvins in corrections.items():
            memory.store(name, share * kelvins)
        receiver.start_charging()
        reported.append(reported_temperature(receiver))
    receiver.take_off()
    return ((reported[1] - reported[0]) + (reported[1] - reported[2])) * 0.5


def _errors(receiver: Wireless, title: str, packets: int = 2 * ROUNDS) -> dict[str, Reading]:
    return errors_in(receiver, receiver.listen.packets(packets, title))


def errors_in(receiver: Wireless, heard: Telemetry) -> dict[str, Reading]:
    """Return each value that was just heard less the instrument's, by the name of its limit."""
    smu, sent = receiver.cell.smu, heard.readings
    return {
        "reported_battery_error": average(sent("cell_voltage")) - smu.voltage(),
        "reported_rectified_error": average(sent("rectified"))
        - level_of(receiver.daq, "rectified"),
        "reported_current_error": average(sent("charge_current")) - smu.charge_current(),
    }


def _inside(limit: Limit, value: float) -> bool:
    return limit.low <= value <= limit.high


def _wholly_inside(limit: Limit, reading: Reading) -> bool:
    return limit.low <= reading.low and reading.high <= limit.high
