"""What `hil decode` found, in one form for both protocols."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hil import files, units
from hil.errors import InputError
from hil.signals import Trace
from hil.signals.readers import CaptureSource


class Row(NamedTuple):
    """One decoded packet. Times are in seconds, and `error` is empty for a valid packet."""

    time: float
    end: float
    data: bytes
    kind: str
    error: str
    fields: Mapping[str, Any]


@dataclass(frozen=True)
class Decoded:
    """The packets of one channel, and remarks about them."""

    rows: list[Row]
    #: The unit of each field that has one.
    units: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[str] = ()

    @property
    def tally(self) -> str:
        """The number of packets and the packet error rate, in words."""
        bad = sum(bool(row.error) for row in self.rows)
        if not self.rows:
            return "no packet"
        return f"{len(self.rows)} packets, {bad} bad: packet error rate {bad / len(self.rows):.2%}"


Reader = Callable[[Iterable[Trace]], Decoded]


def read_qi(pieces: Iterable[Trace]) -> Decoded:
    """Decode Qi packets, and remark on each breach of the standard."""
    from hil.protocols.qi import breaches, decode_qi

    capture = decode_qi(pieces)
    rows = [Row(p.time, p.end, p.data, p.kind, p.error, p.fields) for p in capture.packets]
    found = [f"At {each.time:.6f} s, {each.rule}: {each.text}." for each in breaches(capture)]
    heading = (
        "It breaks the standard:"
        if found
        else "Its bit rate, order and intervals keep to the standard."
    )
    in_seconds = dict.fromkeys(("hold_off", "window_size", "window_offset"), "s")
    return Decoded(
        rows, {"watts": "W", "maximum_power": "W", **in_seconds}, [heading, *found] if rows else []
    )


def pattern_reader(spec: Path | None, carrier: float | None) -> Reader:
    """Return a decoder for the layout in a spec file, or for the default layout."""
    from hil.protocols.pattern import Layout, decode_stream
    from hil.spec.file import FORMAT

    table = files.read_toml(spec, FORMAT).get("telemetry") if spec else {}
    if not isinstance(table, dict):
        raise InputError(f"{spec}: telemetry: this table is missing. Add the packet's layout.")
    table = table | ({"carrier": f"{carrier} Hz"} if carrier else {})
    layout = files.validate(Layout, table, spec or "--carrier", "telemetry")

    def read(pieces: Iterable[Trace]) -> Decoded:
        rows = []
        for p in decode_stream(pieces, layout):
            error = "" if p.valid else "wrong CRC" + ", but the signal is poor" * p.doubtful
            rows.append(Row(p.time, p.end, p.data, p.kind, error, p.fields))
        return Decoded(rows, {name: each.unit for name, each in layout.fields.items()})

    return read


def choose_channel(source: CaptureSource, asked: str | None, read: Reader) -> tuple[str, Decoded]:
    """Decode the channel asked for, or else the first with a valid packet. Return its name too.

    If no channel has a valid packet, the one with the most packets is returned.
    """
    tried = []
    for name in [asked] if asked is not None else [channel.name for channel in source.channels]:
        tried.append((name, result := read(source.pieces(name))))
        if any(not row.error for row in result.rows):
            return name, result
    return max(tried, key=lambda entry: len(entry[1].rows))


def report(result: Decoded, channel: str, notes: Sequence[str], *, as_json: bool) -> None:
    """Print the packets as a table or as lines of JSON, followed by the notes and remarks."""
    from hil.results.text import fitted, printable

    if as_json:
        for row in result.rows:
            line = {"time": round(row.time, 9), "bytes": row.data.hex(), "valid": not row.error}
            print(
                json.dumps(
                    line | {"fields": dict(row.fields), "kind": row.kind, "error": row.error}
                )
            )
    elif result.rows:
        _print_table(result)
    advice = [] if result.rows else ["Check --protocol, --channel, --carrier and the sample rate."]
    # With --json, the standard output holds packets and nothing else.
    stream = sys.stderr if as_json else sys.stdout
    for text in (*notes, f"Channel {channel}: {result.tally}.", *advice, *result.remarks):
        print(fitted(printable(text), stream.encoding), file=stream)


def _print_table(result: Decoded) -> None:
    """Padded by hand, since a night's capture has a million rows."""
    from hil.results.text import fitted, printable

    rows = [("Time (s)", "Bytes", "Check", "Kind", "Fields")]
    for row in result.rows:
        fields = ", ".join(
            f"{k} {_shown(v, result.units.get(k, ''))}" for k, v in row.fields.items()
        )
        rows.append((f"{row.time:.6f}", row.data.hex(), row.error or "ok", row.kind, fields))
    widths = [max(len(cells[column]) for cells in rows) for column in range(4)] + [0]
    for cells in rows:
        line = "  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        print(fitted(printable(line.rstrip()), sys.stdout.encoding))
    print()


def _shown(value: object, unit: str) -> str:
    if isinstance(value, float):
        return units.show(value, unit, 6)
    return "+".join(value) or "none" if isinstance(value, tuple) else str(value)
