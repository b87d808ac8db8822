"""A stored capture, with its limits and marks, in the form that zoom.js reads."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.results.overlay import DrawnCheck, checks_in
from hil.results.report.pack import packed
from hil.results.report.zoom.thin import places_in, places_of, thin
from hil.results.text import printable
from hil.signals import Trace
from hil.spec import Verdict

#: About what one sample takes in the page, in bytes, and the fewest samples to keep of a trace.
_SAMPLE_BYTES, _FEWEST = 4, 400


class NoSamples(Exception):
    """A capture's file is missing or damaged."""


def shows_a_failure(plot: Path) -> bool:
    """Return whether a plot has a check that did not pass."""
    return any(check.verdict is not Verdict.PASS for check in checks_in(plot) or ())


def data_of(samples: Path | None, plot: Path, title: str, home: str, room: int) -> str:
    """Return the packed data of one zoom.

    Unpacked, it is a line of JSON, and then two arrays for each signal: the steps from one kept
    sample's index to the next (uint32), and the values (float32). Each array holds all first
    bytes, then all second bytes and so on, which compresses better.

    Args:
        samples: The capture's file, or None if it is missing.
        plot: Its plot, which holds its limits and marks.
        title: The viewer's heading.
        home: Where the viewer says that all samples are.
        room: About how many bytes the data may take.

    Raises:
        NoSamples: The capture cannot be read.
    """
    checks = checks_in(plot)
    traces, whole = _read(samples, {m.signal for check in checks or () for m in check.marks})
    places = places_in(traces, checks or ())
    about = {
        "title": printable(title) + " (cut short)" * (not whole),
        "home": printable(home),
        "checks": None if checks is None else [_check(check, traces) for check in checks],
    }
    most = room // _SAMPLE_BYTES // len(traces)
    while len(data := _pack(about, traces, places, max(most, _FEWEST))) > room and most > _FEWEST:
        most = int(0.9 * most * room / len(data))
    return data


def _read(path: Path | None, measured: set[str]) -> tuple[list[Trace], bool]:
    """Read a capture, whose signals may differ in rate, and add the differences in `measured`."""
    from hil.results.plot import differences
    from hil.signals.readers.npz import read_traces
    from hil.signals.readers.source import Unreadable

    if path is None:
        raise NoSamples
    try:
        traces, whole = read_traces(path)
        traces += differences(traces, measured)
        traces = [t for t in traces if len(t.samples) and t.interval > 0 and math.isfinite(t.end)]
    except (Unreadable, OSError, ValueError, LookupError):
        raise NoSamples from None
    if not traces:
        raise NoSamples
    return traces, whole


def _check(check: DrawnCheck, traces: Sequence[Trace]) -> dict[str, Any]:
    rows = {trace.name: row for row, trace in enumerate(traces)}
    return {
        "text": check.text,
        "verdict": check.verdict,
        "band": check.band and list(map(_number, check.band)),
        "bounds": [list(map(_number, check.bounds.get(trace.name, ()))) for trace in traces],
        "place": next(iter(places_of(check, traces)), None),
        "marks": [
            {"row": rows.get(m.signal), "time": _number(m.time), "end": _number(m.end)}
            | {"level": _number(m.level)}
            for m in check.marks
        ],
    }


def _number(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _pack(about: dict[str, Any], traces: list[Trace], places: list[float], most: int) -> str:
    signals, arrays = [], []
    for trace in traces:
        kept = thin(trace, places, most)
        signals.append(
            {"name": printable(trace.name), "unit": printable(trace.unit), "kept": len(kept)}
            | {"start": trace.start, "interval": trace.interval}
        )
        for array in (np.diff(kept, prepend=0).astype("<u4"), trace.samples[kept].astype("<f4")):
            arrays.append(array.view(np.uint8).reshape(-1, 4).T.tobytes())
    line = json.dumps(about | {"signals": signals}).encode()
    return packed(b"".join([line, b"\n", *arrays]))
