"""What the receiver sends, as demodulated from the pad's coil current.

WL-37 comes last, since it leaves the chamber warm for the next module.
"""

from itertools import cycle, islice

from hil import Inconclusive, requirement
from hil.protocols.pattern import pulse_widths

REPORTS = ["temperature", "cell_voltage", "charge_current", "status"]
#: The cell in volts, the gap, and the chamber in °C.
OPERATING_POINTS = [(3.9, "nominal_gap", 25), (3.2, "straining_gap", 33), (2.2, "working_gap", 42)]
CORRECTIONS = (5.0, -3.5)  # K


def then_reports(opening, sent):
    """The opening, and then reports for as long as `sent` lasts: two rounds at least."""
    return [*opening, *islice(cycle(REPORTS), max(len(sent) - len(opening), 2 * len(REPORTS)))]


@requirement("WL-34")
def test_pulse_widths(charging, daq, spec, check):
    with daq.capture("coil_current", rate=None, title="modulation") as trace:
        trace.wait(0.5)

    widths = pulse_widths(trace["coil_current"], spec.section("telemetry"))
    check.each(spec.long_pulse, widths.long_pulse)
    check.each(spec.short_gap, widths.short_gap)


@requirement("WL-35")
def test_packets_come_back_to_back_with_correct_crcs(charging, spec, check):
    enough = spec.condition("packets")
    telemetry = charging.listen(packets=1.07 * enough).certain()  # A slow carrier sends fewer.

    check.at_least("packets", len(telemetry.packets), enough)
    check.equal("wrong_crcs", sum(not packet.valid for packet in telemetry.packets), 0)
    check.equal("breaks", telemetry.breaks, 0)


@requirement("WL-36")
def test_the_order_of_packets(receiver, spec, check):
    sent = receiver.land("landing into normal charging").certain().last_burst().kinds
    check.same("order", sent, then_reports(["empty", "ic_number", "cycle_count"], sent), "normal")

    sent = receiver.land_with(spec.condition("low_cell")).certain().last_burst().kinds
    check.same("order", sent, then_reports(["empty", "ic_number"], sent), "precharge")


@requirement("WL-38")
def test_full_under_a_wrong_crc_does_not_end_the_charge(charging, dut, daq, smu, spec, check):
    with daq.capture("coil_current", "drive", rate=None, title="wrong CRCs") as trace:
        dut.hook("full_with_wrong_crc")
        trace.wait(spec.removal_probe_period.nominal)

    check.at_least("lowest_drive", trace["drive"].min(), spec.drive_voltage.low / 2)
    check.at_least("current", smu.charge_current(), spec.charge_current.low / 2)
    spoilt = [packet for packet in charging.decode(trace).packets if not packet.valid]
    if not any("full" in packet.fields.get("status", ()) for packet in spoilt):
        raise Inconclusive("the hook sent no packet that says full under a wrong CRC")


@requirement("WL-39")
def test_the_stored_correction_shifts_the_reported_temperature(
    receiver, memory, bench, spec, check
):
    if bench.has("chamber"):  # A drift would pass for a shift.
        receiver.heat.chamber.soak(receiver.heat.chamber.ambient, within=0.2, hold=40)

    reported = {}
    for correction in (0, *CORRECTIONS):
        receiver.take_off()
        memory.store("temperature_correction", correction)
        reported[correction] = receiver.land(f"corrected by {correction} K").reading("temperature")

    allowed = spec.condition("correction_error")
    for correction in CORRECTIONS:
        shift = reported[correction] - reported[0]
        check.at_most("error_of_the_shift", abs(shift - correction), allowed, f"{correction} K")


@requirement("WL-37")
def test_reported_values_agree_with_the_instruments(charging, smu, daq, chamber, spec, check):
    for cell, gap, celsius in OPERATING_POINTS:
        charging.cell.set(cell)
        charging.stage.move(spec.condition(gap))
        chamber.soak(celsius, hold=10)

        case = f"{cell} V, {celsius} °C"
        reported = charging.listen(title=case).reading
        check(spec.reported_battery_error, reported("cell_voltage") - smu.voltage(), case)
        check(spec.reported_rectified_error, reported("rectified") - daq.read("rectified"), case)
        check(spec.reported_current_error, reported("charge_current") - smu.charge_current(), case)
        check(
            spec.reported_temperature_error, reported("temperature") - chamber.temperature(), case
        )
