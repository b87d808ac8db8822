"""A full receiver on the pad."""

from fixtures.cell import highest
from hil import requirement

#: They are captured at the rate of telemetry, so they are few.
HEARD_PROBES = 4


@requirement("WL-11")
def test_a_full_receiver_says_so_and_answers_removal_probes(charging, daq, spec, check):
    said = charging.why_it_ends("reaching full", charging.fill, "full_time")
    check.same("status", said, ["full"])

    pad = charging.pad
    with daq.capture("coil_current", "drive", rate=None, title="removal probes") as capture:
        pad.wait_for_probes(capture, HEARD_PROBES, spec.removal_probe_period)
        capture.wait(pad.continuous)

    probes = capture["drive"].pulses(pad.on)
    answers = [packet.time for packet in charging.listen.decode(capture).certain().of("empty")]
    answered = [p for p in probes if any(p.start.low < time < p.end.high for time in answers)]
    check.equal("answered_probes", len(answered), len(probes))

    heard = pad.probes_in(capture)
    later = pad.next_probes(spec.removal_probe_period)
    check.each(spec.probe_width, heard.widths + later.widths)
    check.each(spec.removal_probe_period, heard.periods + later.periods)


@requirement("WL-12")
def test_probes_keep_the_output_off(full, daq, spec, check):
    with daq.capture("drive", "rectified", "output", title="probes, then a lift") as capture:
        off = full.output.wait_until_off(capture)
        full.pad.wait_for_probes(capture, spec.condition("probes"), spec.removal_probe_period)
        lifted = capture.now
        full.lift()
        full.output.wait_until_on(capture)

    on_the_pad = capture["output"].between(off, lifted)
    check.at_most("output_on_the_pad", on_the_pad.max(), spec.condition("output_off"))
    longest = highest(capture["drive"].before(lifted).periods(full.pad.on))
    start_period = full.output.start_period_in(capture)
    check.at_least("start_period_less_probe_period", start_period - longest, 0)


@requirement("WL-13")
def test_a_lift_from_full_brings_landing_probes_back(full, spec, check):
    full.take_off()

    probes = full.pad.next_probes(spec.landing_probe_period)
    check.each(spec.landing_probe_period, probes.periods)
    check.each(spec.probe_width, probes.widths)

    # A landing probe is one that turns into power when it is answered.
    full.start_charging(spec.condition("cell_voltage"))
    current = full.settled_current(spec.charge_current)
    check.at_least("current_after_landing", current, spec.charge_current.low / 2)
