"""A full receiver on the pad."""

from fixtures.cell import highest
from hil import requirement
from test_suites.wireless.support.pad import DRIVE_ON

#: They are captured at the rate of telemetry, so they are few.
HEARD_PROBES = 4


@requirement("WL-11")
def test_a_full_receiver_says_so_and_answers_removal_probes(charging, daq, spec, check):
    check.same("status", charging.status_as_power_ends("reaching full", charging.fill), ["full"])

    with daq.capture("coil_current", "drive", rate=None, title="removal probes") as trace:
        charging.pad.wait_for_probes(trace, HEARD_PROBES, spec.removal_probe_period)

    probes = trace["drive"].pulses(DRIVE_ON)
    check.each(spec.probe_width, [probe.width for probe in probes])
    check.each(spec.removal_probe_period, trace["drive"].periods(DRIVE_ON))
    answers = [packet.time for packet in charging.decode(trace).certain().of("empty")]
    answered = [p for p in probes if any(p.start.low < time < p.end.high for time in answers)]
    check.equal("answered_probes", len(answered), len(probes))


@requirement("WL-12")
def test_probes_keep_the_output_off(full, daq, spec, check):
    with daq.capture("drive", "rectified", "output", title="probes, then a lift") as trace:
        full.pad.wait_for_probes(trace, spec.condition("probes"), spec.removal_probe_period)
        lifted = trace.now
        full.lift()
        full.wait_for_output(trace)

    on_the_pad = trace["output"].before(lifted)
    check.at_most("output_on_the_pad", on_the_pad.max(), spec.condition("output_off"))
    longest = highest(trace["drive"].before(lifted).periods(DRIVE_ON))
    check.at_least("start_period_less_probe_period", full.start_period_in(trace) - longest, 0)


@requirement("WL-13")
def test_a_lift_from_full_brings_landing_probes_back(full, spec, check):
    full.take_off()

    probes = full.pad.next_probes(spec.landing_probe_period, spec.condition("probes"))
    check.each(spec.landing_probe_period, probes.periods)
    check.each(spec.probe_width, probes.widths)

    # A landing probe is one that turns into power when it is answered.
    full.start_charging(spec.condition("cell_voltage"))
    current = full.cell.current_at(spec.condition("cell_voltage"))
    check.at_least("current_after_landing", current, spec.charge_current.low / 2)
