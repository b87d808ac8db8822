"""The packets in a capture of the pad's coil current."""

from itertools import pairwise

from fixtures.ripple import without_ripple
from hil import Log, NotTestable, Spec, Trace
from hil.protocols.pattern import Telemetry, decode


def heard_in(log: Log, spec: Spec) -> tuple[Trace, Telemetry]:
    """Return the coil current without any steady ripple, and its packets.

    Raises:
        NotTestable: The capture has no coil current, is too slow, or holds no packet.
    """
    current = log.trace("coil_current")
    current, telemetry = without_ripple(current, decode(current, spec.section("telemetry")))
    if not telemetry.packets:
        raise NotTestable("the recording shows no packet")
    return current, telemetry


def breaks_in(telemetry: Telemetry, spec: Spec) -> int:
    """Return how often the packets paused, for less time than a pad takes to miss a receiver."""
    slack = telemetry.layout.bit_time / 2
    gaps = [second.time - first.end for first, second in pairwise(telemetry.packets)]
    return sum(slack < gap <= spec.power_stop_delay.high for gap in gaps)
