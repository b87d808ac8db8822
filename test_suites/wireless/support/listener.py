"""Hearing the receiver in the pad's coil current.

A capture of telemetry holds two signals at most. A third would lower the rate so far that a tone
which the sense amplifier's filter lets through could alias onto the bits.
"""

from collections.abc import Callable
from itertools import pairwise

from fixtures.reaction import Reaction
from fixtures.ripple import without_ripple
from fixtures.telemetry import packets_in
from hil import Bench, Daq, DeviceFailure, Reading, Recording, Spec, Trace
from hil.protocols.pattern import PulseWidths, Telemetry, decode, pulse_widths
from test_suites.wireless.support.pad import Pad

#: So many packets hold the opening and two rounds of reports.
ROUNDS = 12


class Listener:
    """Captures and decodes what the receiver sends."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq, pad: Pad) -> None:
        self._bench, self._spec, self._daq, self._pad = bench, spec, daq, pad
        self._layout = spec.section("telemetry")
        self.packet_time: float = self._layout.packet_time

    def decode(self, capture: Recording, since: float = 0.0) -> Telemetry:
        """Decode a capture from a capture time on, and keep the packets with the results."""
        return packets_in(_current(capture, since), self._bench, self._spec)

    def packets(self, count: float = ROUNDS, title: str = "telemetry") -> Telemetry:
        """Listen for as long as so many packets last."""
        with self._daq.capture("coil_current", rate=None, title=title) as capture:
            capture.wait(count * self.packet_time, "packets")
        return self.decode(capture)

    def widths(self) -> PulseWidths:
        """Measure the long pulses and short gaps of a few packets."""
        with self._daq.capture("coil_current", rate=None, title="modulation") as capture:
            capture.wait(ROUNDS * self.packet_time)
        current = capture["coil_current"]
        current, _ = without_ripple(current, decode(current, self._layout))
        return pulse_widths(current, self._layout)

    def until(
        self,
        kind: str,
        title: str,
        cause: Callable[[], object],
        reaction: Reaction,
        *,
        after: float = 0.0,
        more: float = 0,
    ) -> Telemetry:
        """Do `cause`, and listen from the start of continuous power until a packet of one kind.

        Args:
            kind: The packet to wait for.
            title: The capture's title.
            cause: What makes the receiver send it, such as placing it.
            reaction: The time that the packet may take.
            after: Seconds that are allowed besides.
            more: How many packets to go on listening for.
        """
        with self._daq.capture("coil_current", "drive", rate=None, title=title) as capture:
            cause()
            # An error may end the power again before the stage or the operator has finished.
            begin = unread = self._pad.wait_for_power(capture, since=0.0) - self.packet_time

            def heard() -> bool:
                nonlocal unread
                capture.wait(ROUNDS / 2 * self.packet_time)
                part = _current(capture, unread)
                unread = part.end - 3 * self.packet_time
                return bool(decode(part, self._layout).of(kind))

            came = reaction.comes(heard, f"a {kind} packet", after=after)
            capture.wait(more * self.packet_time, "packets")
        telemetry = self.decode(capture, begin)
        if not came and not telemetry.certain().of(kind):
            raise DeviceFailure(f"{title}: the receiver sent no {kind}. {reaction.advice}")
        return telemetry

    def last_packets(
        self, title: str, cause: Callable[[], object], reaction: Reaction, after: float = 0.0
    ) -> Telemetry:
        """Do `cause`, which ends a charge or lands a receiver in error. Return the last packets."""
        with self._daq.capture("coil_current", "drive", rate=None, title=title) as capture:
            capture.wait(ROUNDS * self.packet_time)
            cause()
            began = self._pad.wait_for_power(capture, since=0.0)
            ended = self._pad.wait_for_power_to_end(capture, reaction, since=began, after=after)
        return self.decode(
            capture, max(began, ended - ROUNDS * self.packet_time) - self.packet_time
        )


def end_of_modulation(telemetry: Telemetry, power_ended: Reading, within: float) -> Reading:
    """Return when the modulation ended, as the receiver lost its power.

    Ripple or a tone can make so weak a signal unclear. The pad is then a second witness: the end
    counts if good packets led up to it, and the pad too missed the receiver
    `within` so many seconds.
    """
    if not telemetry.audible and telemetry.kinds and not pauses_in(telemetry):
        end = telemetry.bursts[-1].end
        # Ripple that was taken for modulation would last until the power ended.
        if telemetry.layout.packet_time / 2 < (power_ended - end).value <= within:
            return end
    return telemetry.last_burst().end


def pauses_in(telemetry: Telemetry) -> int:
    """Return how often the modulation paused. In an unclear signal, short gaps do not count."""
    gaps = [(second.start - first.end).value for first, second in pairwise(telemetry.bursts)]
    return sum(telemetry.audible or gap > telemetry.layout.packet_time for gap in gaps)


def reasons(telemetry: Telemetry) -> list[str]:
    """Return the flags of the last status that say why a charge ended."""
    flags = telemetry.flags("status")
    # A cell with too high a voltage is full as well, and precharge is a phase.
    beside = {"precharge", "full"} if "overvoltage" in flags else {"precharge"}
    return [flag for flag in flags if flag not in beside]


def _current(capture: Recording, since: float) -> Trace:
    current = capture["coil_current"]
    return current.after(max(since, current.start))
