"""Where a capture breaks the standard's bit rate, packet order and intervals.

Nothing is concluded across a gap in the capture or a damaged packet.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from hil.protocols.qi import fields as qi
from hil.protocols.qi.packets import QiCapture, QiPacket

#: Signal strength after this much silence answers a new ping: the transmitter's 22 ms of waiting
#: and the receiver's 19 ms of start-up have both passed.
_NEW_PING = 0.041
#: Tolerances in seconds: of an edge's time, and of a preamble, to which chatter can add a bit.
_EDGE, _PREAMBLE = 0.0001, 0.0006
_IDENTIFYING = (qi.SIGNAL_STRENGTH, qi.IDENTIFICATION, qi.EXTENDED_IDENTIFICATION, qi.CONFIGURATION)


class Breach(NamedTuple):
    """One place where a capture breaks the Qi standard.

    Attributes:
        time: When it happened, in seconds.
        rule: Which rule was broken: "bit rate", "order" or "interval".
        text: What was wrong, in words.
    """

    time: float
    rule: Literal["bit rate", "order", "interval"]
    text: str


def breaches(capture: QiCapture) -> list[Breach]:
    """Return each breach of the standard's bit rate, packet order and intervals, in order of time.

    Args:
        capture: The packets, from `decode_qi`.
    """
    found = [
        Breach(packet.time, "bit rate", f"{packet.bit_rate:.0f} bit/s is outside 1920 to 2080")
        for packet in capture.packets
        if packet.valid and not 1920 <= round(packet.bit_rate) <= 2080
    ]
    for session in _sessions(capture):
        found += [*_order(session), *_quiet(session), *_repeats(session)]
    return sorted(found)


def _sessions(capture: QiCapture) -> list[list[QiPacket]]:
    """Runs of packets under one application of power, with nothing unseen between them."""
    sessions: list[list[QiPacket]] = []
    for before, packet in zip((None, *capture.packets), capture.packets, strict=False):
        if not packet.valid:
            continue
        if (
            before is None
            or not before.valid
            or any(low < packet.time and high > before.end for low, high in capture.blind)
            or (packet.data[0] == qi.SIGNAL_STRENGTH and packet.time - before.end > _NEW_PING)
        ):
            sessions.append([])
        sessions[-1].append(packet)
    return sessions


def _order(session: Sequence[QiPacket]) -> Iterator[Breach]:
    """Yield the breaches of packet order.

    Any packet may be first, since a capture can begin anywhere.
    """
    optional: int | None = None
    for before, packet, identifying in _steps(session):
        was, header = before.data[0], packet.data[0]
        if was in (qi.IDENTIFICATION, qi.EXTENDED_IDENTIFICATION):
            optional = 0
        is_optional = header == qi.HOLD_OFF or packet.kind in ("proprietary", "reserved")
        expected = ""
        if header == qi.END_POWER and not identifying:
            continue
        if was == qi.END_POWER:
            expected = "a new ping"
        elif was == qi.SIGNAL_STRENGTH:
            expected = "" if header == qi.IDENTIFICATION else "identification"
        elif before.fields.get("extended"):
            expected = "" if header == qi.EXTENDED_IDENTIFICATION else "extended identification"
        elif identifying and header != qi.CONFIGURATION and (not is_optional or optional == 7):
            expected = "configuration"
        elif not identifying and header in (*_IDENTIFYING, qi.HOLD_OFF):
            expected = "a packet of power transfer"
        if expected:
            yield Breach(packet.time, "order", f"{packet.kind} came in place of {expected}")
        announced = packet.fields.get("optional_packets", optional)
        if optional is not None and announced != optional:
            text = f"configuration counts {announced} optional packets, and {optional} came"
            yield Breach(packet.time, "order", text)
        optional = optional + 1 if is_optional and identifying and optional is not None else None


def _steps(session: Sequence[QiPacket]) -> Iterator[tuple[QiPacket, QiPacket, bool]]:
    """Each packet with the one before it, and whether the configuration is still to come."""
    identifying = False
    for before, packet in pairwise(session):
        if before.data[0] in (*_IDENTIFYING, qi.HOLD_OFF):
            identifying = before.data[0] != qi.CONFIGURATION
        elif before.kind not in ("proprietary", "reserved"):
            identifying = False
        yield before, packet, identifying


def _quiet(session: Sequence[QiPacket]) -> Iterator[Breach]:
    hold_off = 0.005
    for before, packet, identifying in _steps(session):
        hold_off = before.fields.get("hold_off", hold_off)
        quiet, pause = packet.preamble_start - before.end, packet.time - before.end
        least = 0.024 + hold_off if before.data[0] == qi.CONTROL_ERROR else 0.006
        if quiet < least - _PREAMBLE:
            text = f"{_ms(quiet)} of quiet after {before.kind} is less than {_ms(least)}"
            yield Breach(packet.time, "interval", text)
        if identifying and not 0.0115 - _EDGE <= pause <= 0.019 + _EDGE:
            text = f"{packet.kind} began {_ms(pause)} after {before.kind}, not 11.5 to 19 ms"
            yield Breach(packet.time, "interval", text)


def _repeats(session: Sequence[QiPacket]) -> Iterator[Breach]:
    """Control error and received power must keep coming, from the configuration on."""
    if any(packet.data[0] in qi.NEGOTIATION for packet in session):
        last = max(i for i, packet in enumerate(session) if packet.data[0] in qi.NEGOTIATION)
        session = session[last:]  # Negotiation holds both up, under rules of its own.
    powered = [
        p for p in session if p.data[0] not in (*_IDENTIFYING[:3], qi.HOLD_OFF, qi.END_POWER)
    ]
    for name, headers, most in (
        ("control error", (qi.CONTROL_ERROR,), 0.35),
        ("received power", qi.RECEIVED_POWER, 4.0),
    ):
        times = [packet.time for packet in powered if packet.data[0] in headers]
        ends = [packet.time for packet in powered[:1] + powered[-1:]]
        for earlier, later in pairwise(sorted({*times, *ends})):
            if later - earlier > most + _EDGE:
                text = f"no {name} for {_ms(later - earlier)}, which is more than {_ms(most)}"
                yield Breach(later, "interval", text)
    errors = [packet.time for packet in powered if packet.data[0] == qi.CONTROL_ERROR]
    if len(errors) > 4 and (mean := (errors[-1] - errors[0]) / (len(errors) - 1)) > 0.26:
        text = f"control errors come every {_ms(mean)} on average, which is more than 260 ms"
        yield Breach(errors[-1], "interval", text)


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:.4g} ms"
