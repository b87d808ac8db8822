"""Trying the pad on a receiver whose pulse widths a hook has changed."""

import numpy as np

from hil import Dut, Inconclusive
from test_suites.wireless.support.receiver import Wireless


def pad_synchronises(receiver: Wireless, dut: Dut, hook: str, width: float) -> bool:
    """Land a full receiver with one width changed, and return whether the pad understood it.

    Only a pad that has read the status goes on to removal probes. One that cannot may keep its
    power on, or go on with landing probes.
    """
    spec, pad, full = receiver.spec, receiver.pad, receiver.reaction("full_time")
    receiver.take_off()
    receiver.fill()
    receiver.note_altered("widths")
    dut.hook(hook, width)
    between = (spec.removal_probe_period.high + spec.landing_probe_period.low) / 2
    with receiver.daq.capture("drive", rate=500, title=f"{hook} of {width:g} T") as capture:
        receiver.place()

        def sends_removal_probes() -> bool:
            # Plain samples are enough to tell the states apart, and far cheaper than readings.
            drive = capture["drive"]
            edges = np.diff((drive.samples > pad.on).astype(int))
            rises, falls = (np.flatnonzero(edges == sign)[-3:] * drive.interval for sign in (1, -1))
            if min(len(rises), len(falls)) < 3 or falls[-1] < rises[-1]:
                return False
            periods, widths = np.diff(rises), (falls - rises)[1:]
            short = (periods > spec.removal_probe_period.low / 2) & (periods < between)
            return bool(short.all() and (widths < pad.continuous).all())

        after = pad.landing_time + spec.condition("charge_start_time")
        understood = full.comes(sends_removal_probes, "removal probes", after=after)
    dut.hook(hook, 0)
    if np.isnan(capture["drive"].samples).any():
        raise Inconclusive("the DAQ lost samples of drive. Close other programs on the PC.")
    return understood
