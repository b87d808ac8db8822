"""What `hil judge` measures in a scope's capture. `hil run` leaves these tests out."""

from hil import NotTestable, requirement
from hil.protocols.pattern import pulse_widths
from test_suites.wireless.support.captured.output import (
    highest_once_off,
    start_periods_in,
    stays_in,
)
from test_suites.wireless.support.captured.packets import breaks_in, heard_in
from test_suites.wireless.support.captured.probes import probes_in
from test_suites.wireless.support.listener import ROUNDS
from test_suites.wireless.support.reports import bit_lengths


def check_probes(probes, period, kind, spec, check):
    """Check periods and widths. A capture too slow to pass a width can still fail one."""
    if not (probes.periods or probes.widths):
        raise NotTestable(f"the recording shows no {kind} probes")
    limit = spec.probe_width
    fine = [each for each in probes.widths if each.uncertainty < (limit.high - limit.low) / 2]
    wrong = [each for each in probes.widths if each.low > limit.high or each.high < limit.low]
    if probes.periods:
        check.each(period, probes.periods, f"{kind} probes")
    if fine or wrong:
        check.each(limit, probes.widths if fine else wrong, f"{kind} probes")
    elif not probes.periods:
        raise NotTestable("the recording is too slow to show the width of a probe")


def check_the_output_stays_off(stays, log, spec, check):
    levels = [highest_once_off(log, stay, spec) for stay in stays]
    if not (levels := [each for each in levels if each is not None]):
        raise NotTestable("the recording does not show the output off on the pad")
    highest = max(levels, key=lambda each: (each.low, each.high))
    off = spec.condition("output_off")
    if highest.low <= off < highest.high and highest.uncertainty > off / 4:
        raise NotTestable("the recording is too coarse to show that the output is off")
    check.at_most("output_on_the_pad", highest, off)


@requirement("WL-01")
def test_landing_probes_in_a_recording(log, spec, check):
    landing, _ = probes_in(log, spec)

    check_probes(landing, spec.landing_probe_period, "landing", spec, check)


@requirement("WL-11")
def test_removal_probes_in_a_recording(log, spec, check):
    _, removal = probes_in(log, spec)

    check_probes(removal, spec.removal_probe_period, "removal", spec, check)
    if "rectified" not in log:
        raise NotTestable("with no rectified, these could be an empty pad's probes that come early")


@requirement("WL-04")
def test_the_output_stays_off_on_the_pad_in_a_recording(log, spec, check):
    check_the_output_stays_off(stays_in(log, spec), log, spec, check)


@requirement("WL-12")
def test_the_output_stays_off_through_probes_in_a_recording(log, spec, check):
    stays = [each for each in stays_in(log, spec) if each.probes > 1]

    check_the_output_stays_off(stays, log, spec, check)
    if (most := max(each.probes for each in stays)) < spec.condition("probes"):
        raise NotTestable(f"the recording shows only {most} removal probes in a row")


@requirement("WL-08")
def test_the_start_period_in_a_recording(log, spec, check):
    periods, limit = start_periods_in(log, spec), spec.start_period
    if not periods:
        raise NotTestable("the recording shows no lift with the start of the output")

    unsure = []
    for number, period in enumerate(periods, 1):
        straddles = any(period.low < bound < period.high for bound in (limit.low, limit.high))
        if straddles and "rectified" not in log:
            unsure.append(f"lift {number}, {period}")
        else:
            check(limit, period, f"lift {number}")
    if unsure:
        raise NotTestable(f"with no rectified, the start period is too unsure: {unsure[0]}")


@requirement("WL-34")
def test_pulse_widths_in_a_recording(log, spec, check):
    current, telemetry = heard_in(log, spec)
    widths = pulse_widths(current, telemetry.layout)

    check.each(spec.long_pulse, widths.long_pulse)
    check.each(spec.short_gap, widths.short_gap)


@requirement("WL-43")
def test_the_length_of_a_bit_in_a_recording(log, spec, check):
    _, telemetry = heard_in(log, spec)

    check.each(spec.bit_length, bit_lengths(telemetry.certain(), spec))


@requirement("WL-35")
def test_packets_and_crcs_in_a_recording(log, spec, check, record):
    telemetry = heard_in(log, spec)[1].certain()

    record("packets", count := len(telemetry.packets))
    check.equal("wrong_crcs", sum(not packet.valid for packet in telemetry.packets), 0)
    check.equal("breaks", breaks_in(telemetry, spec), 0)
    if count < (enough := spec.condition("packets")):
        raise NotTestable(f"the recording shows only {count} of {enough:g} packets")


@requirement("WL-36")
def test_the_first_packets_in_a_recording(log, spec, check):
    bursts = heard_in(log, spec)[1].certain().bursts
    # The answer to a removal probe ends with the probe.
    longest = max(2 * spec.probe_width.high, ROUNDS * spec.section("telemetry").packet_time)
    landings = [b for b in bursts if not b.cut_at_start and (b.end - b.start).value > longest]
    ends = [b.end.value for b in bursts]
    quiet = spec.power_stop_delay.high
    landings = [b for b in landings if not any(0 < b.start.value - end < quiet for end in ends)]
    if not landings:
        raise NotTestable("the recording shows no landing")

    for number, burst in enumerate(landings, 1):
        check.same("opening", burst.kinds[:2], ["empty", "ic_number"], f"landing {number}")
