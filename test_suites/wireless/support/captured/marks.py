"""Tells the monitors what a bench would have told them, as far as a capture shows it."""

from contextlib import suppress
from itertools import zip_longest

import numpy as np

from hil import Inconclusive, Log, NotTestable, Spec
from test_suites.wireless.support.captured.output import stays_in
from test_suites.wireless.support.captured.packets import heard_in


def for_the_monitors(log: Log, spec: Spec) -> Log:
    """Mark when the pad had its supply and the receiver lay on it, and add the packets."""
    log = log.with_mark("supply.on", True).with_note(
        "Assumed: the pad had its supply throughout, the cell was sound, and nothing overloaded "
        "the output."
    )
    if "drive" in log and "rectified" not in log:
        log = log.with_note("With no rectified, each probe's kind is told from its period.")
    # The tests meet the same errors, and report them.
    with suppress(NotTestable, Inconclusive):
        log = log.with_mark("placed", _placed(log, spec))
    with suppress(NotTestable, Inconclusive):
        log = _with_packets(log, spec)
    return log


def _placed(log: Log, spec: Spec) -> np.ndarray:
    """Return 1 for each row in which the receiver surely lay on the pad, and else NaN."""
    placed = np.full(len(log), np.nan)
    for stay in stays_in(log, spec):
        placed[slice(*log.times.searchsorted([stay.first, stay.last]))] = 1
    if "drive" in log and "rectified" in log:  # A receiver beyond the pad's reach is not on it.
        at_its_limit = log["drive"] > spec.drive_voltage.high - spec.condition("drive_ripple")
        placed[at_its_limit & (log["rectified"] < spec.rectified_target.low)] = np.nan
    return placed


def _with_packets(log: Log, spec: Spec) -> Log:
    _, telemetry = heard_in(log, spec)
    packets, pause = telemetry.packets, telemetry.layout.packet_time / 2
    for packet, following in zip_longest(packets, packets[1:]):
        kind = packet.kind if packet.valid else None if packet.doubtful else "damaged"
        log = log.with_event("packet", packet.time, kind)
        if following is None or following.time - packet.end > pause:
            log = log.with_event("packet", (packet.time + packet.end) / 2, None)
    return log
