"""Trying the pad on a receiver whose pulse widths a hook has changed."""

from hil import Dut
from test_suites.wireless.support.receiver import Wireless


def pad_synchronises(receiver: Wireless, dut: Dut, hook: str, width: float) -> bool:
    """Land a full receiver with one width changed, and return whether the pad understood it.

    Only a pad that has read the status goes on to removal probes. One that cannot may keep its
    power on, or go on with landing probes.
    """
    spec, pad, full = receiver.spec, receiver.pad, receiver.reaction("full_time")
    receiver.take_off()
    receiver.fill()
    dut.hook(hook, width)
    between = (spec.removal_probe_period.high + spec.landing_probe_period.low) / 2
    with receiver.daq.capture("drive", rate=500, title=f"{hook} of {width:g} T") as capture:
        receiver.place()

        def sends_removal_probes() -> bool:
            probes = pad.probes_in(capture)
            short = [spec.removal_probe_period.low / 2 < p.value < between for p in probes.periods]
            brief = [each.value < pad.continuous for each in probes.widths]
            return short[-2:] == brief[-2:] == [True, True]

        after = pad.landing_time + spec.condition("charge_start_time")
        understood = full.comes(sends_removal_probes, "removal probes", after=after)
    dut.hook(hook, 0)
    return understood
