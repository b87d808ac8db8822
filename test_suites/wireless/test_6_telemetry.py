"""What the receiver sends, as demodulated from the pad's coil current, and what the pad accepts."""

from hil import Inconclusive, abuse, requirement
from test_suites.wireless.support.charge_voltage import ChargeVoltage
from test_suites.wireless.support.gap import glide_to
from test_suites.wireless.support.listener import ROUNDS
from test_suites.wireless.support.phases import phases_of
from test_suites.wireless.support.reports import (
    bit_lengths,
    errors_of_the_reports,
    expected_order,
    shift_by,
)
from test_suites.wireless.support.widths import pad_synchronises

#: The cell in volts, and the gap. They go down through constant current and precharge.
OPERATING_POINTS = [
    (3.9, "nominal_gap"),
    (3.6, "closest_gap"),
    (3.2, "widest_gap"),
    (2.7, "working_gap"),
    (2.2, "working_gap"),
    (1.7, "working_gap"),
    (1.15, "working_gap"),
]
CORRECTIONS = (5.0, -3.5)  # K
#: The stored correction of each value of `temperature_sensor`.
SENSORS = ("temperature_correction", "internal_temperature_correction")


@requirement("WL-34")
def test_pulse_widths(charging, spec, check):
    widths = charging.listen.widths()

    check.each(spec.long_pulse, widths.long_pulse)
    check.each(spec.short_gap, widths.short_gap)


@requirement("WL-43")
def test_the_length_of_a_bit(charging, spec, check):
    telemetry = charging.listen.packets(2 * ROUNDS).certain()

    check.each(spec.bit_length, bit_lengths(telemetry, spec))


@requirement("WL-35")
def test_packets_come_back_to_back_with_correct_crcs(charging, spec, check):
    enough = spec.condition("packets")
    telemetry = charging.listen.packets(1.07 * enough).certain()  # A slow carrier sends fewer.

    check.at_least("packets", len(telemetry.packets), enough)
    check.equal("wrong_crcs", sum(not packet.valid for packet in telemetry.packets), 0)
    check.equal("breaks", telemetry.breaks, 0)


@requirement("WL-36")
def test_the_order_of_packets(receiver, spec, check):
    heard = receiver.land("a normal start", "cycle_count", more=spec.condition("packets")).certain()
    expected = expected_order(receiver, heard, counts=True)
    check.same("order", heard.last_burst().kinds, expected, "normal")

    heard = receiver.land("precharge", cell=spec.condition("low_cell"), more=2 * ROUNDS).certain()
    expected = expected_order(receiver, heard, counts=False)
    check.same("order", heard.last_burst().kinds, expected, "precharge")


@requirement("WL-44")
def test_the_ic_number_is_the_same_at_every_landing(receiver, spec, check):
    cells = receiver.usual_cells(2)
    if not receiver.bench.real_cell:
        cells += [spec.condition("low_cell"), spec.charge_voltage_max.high]
    sent = [receiver.land("landing", "ic_number", cell).count("ic_number") for cell in cells]

    check.equal("different_ic_numbers", len(set(sent)), 1)


@requirement("WL-44")
def test_the_ic_number_is_the_receivers_own(receiver, dut, memory, check):
    own = round(dut.read("ic_number"))
    for flag, case in enumerate(("usual", "after a temperature error")):
        receiver.take_off()
        memory.store("flag", flag)
        sent = receiver.land(f"landing, {case}", "ic_number")
        check.equal("ic_number_sent", sent.count("ic_number"), own, case)


@requirement("WL-38")
def test_full_under_a_wrong_crc_does_not_end_the_charge(charging, dut, daq, smu, spec, check):
    charging.note_altered("crc")
    with daq.capture("drive", title="wrong CRCs") as capture:
        dut.hook("full_with_wrong_crc")
        charging.reaction("full_time").wait("the pad, which must not act")

    check.at_least("lowest_drive", capture["drive"].min(), charging.pad.on)
    check.at_least("current", smu.charge_current(), charging.normal_above)
    sent = charging.listen.packets(title="wrong CRCs").packets
    spoilt = any(not packet.valid and "full" in packet.fields.get("status", ()) for packet in sent)
    if charging.pad.gives_power() and not spoilt:
        raise Inconclusive("the hook sent no packet that says full under a wrong CRC")


@requirement("WL-42")
def test_the_pad_synchronises_only_on_widths_in_its_ranges(charging, dut, smu, spec, check):
    margin = spec.condition("width_margin")
    for hook in ("long_pulse", "short_gap"):
        least, most = (spec.condition(f"{end}_{hook}") for end in ("least", "most"))
        for width in (least - margin, least + margin, most - margin, most + margin):
            if width < spec.bit_length.nominal:  # No pulse can outlast its bit.
                accepted = pad_synchronises(charging, dut, hook, width)
                case = f"{hook} of {width:g} T"
                check.equal("synchronised", accepted, least <= width <= most, case)


@requirement("WL-39")
def test_the_stored_correction_shifts_the_reported_temperature(steady, memory, spec, check):
    for correction in CORRECTIONS:
        error = abs(shift_by(steady, memory, {SENSORS[0]: correction}) - correction)
        allowed = spec.condition("correction_error")
        check.at_most("error_of_the_shift", error, allowed, f"{correction} K")


@requirement("WL-47")
def test_the_chosen_sensor_has_its_own_correction(steady, memory, spec, check):
    corrections = dict(zip(SENSORS, CORRECTIONS, strict=True))
    for sensor, own in enumerate(SENSORS):
        memory.store("temperature_sensor", sensor)
        error = abs(shift_by(steady, memory, corrections) - corrections[own])
        check.at_most("error_of_the_shift", error, spec.condition("correction_error"), own)


@requirement("WL-37")
@abuse
def test_reported_voltages_and_current_agree_with_the_instruments(receiver, smu, spec, check):
    def check_the_reports():
        case = f"{receiver.cell.volts:.3f} V, {receiver.stage.gap * 1000:.1f} mm"
        for name, error in errors_of_the_reports(receiver, case).items():
            check(spec.limits[name], error, case)

    voltage, (_, _, taper) = ChargeVoltage(receiver), phases_of(receiver)
    voltage.go_to_an_end(voltage.heavy)  # so that the taper lies at the highest cell voltage
    taper.enter(receiver)
    check_the_reports()
    for cell, gap in OPERATING_POINTS:
        receiver.cell.set(cell)
        glide_to(receiver, spec.condition(gap))
        check_the_reports()
