"""Writing hil's capture file: a NumPy .npz with the samples in chunks, and a description in JSON.

Chunks let a capture of any length be written and read with little memory. In format 1 they are
plain arrays. In format 2 they are packed, which keeps a run folder small.
"""

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from hil.signals.capture import Capture
from hil.signals.packing import CHUNK_SAMPLES, pack
from hil.signals.trace import Trace

PLAIN, PACKED = 1, 2
DESCRIPTION = "capture.json"
_FIELDS = ("name", "unit", "interval", "start", "gain_error", "offset_error", "clock_error")


class CaptureWriter:
    """A context manager that writes a capture file, one block of every signal at a time.

    If an exception ends the `with` block, the file is marked as cut short.

    Args:
        path: The file to create. It must not exist yet.
        title: What was captured.
    """

    def __init__(self, path: Path, title: str = "") -> None:
        self._archive = zipfile.ZipFile(path, "x")
        self._signals: list[dict[str, Any]] = []
        self._title = title
        self._chunks = 0
        #: Whether the capture is complete. It is stored in the file.
        self.whole = True

    def append(self, traces: Sequence[Trace]) -> None:
        """Write the next block of each signal. Give the signals in the same order every time."""
        self._signals = self._signals or _signals(traces)
        for index, trace in enumerate(traces):
            with self._archive.open(f"{index}-{self._chunks}.npy", "w", force_zip64=True) as member:
                np.save(member, trace.samples.astype("<f4", copy=False))
        self._chunks += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, where: TracebackType | None
    ) -> None:
        with self._archive:
            whole = self.whole and error is None
            _describe(self._archive, PLAIN, self._title, whole, self._chunks, self._signals)


def save_capture(capture: Capture, path: Path, title: str = "") -> None:
    """Write a whole capture to a new file. It is packed, with no loss, if that halves its size."""
    traces = capture.traces
    firsts = range(0, max((len(trace.samples) for trace in traces), default=0), CHUNK_SAMPLES)
    if not (chunks := _packed(traces, firsts)):
        with CaptureWriter(path, title) as writer:
            writer.whole = capture.whole
            writer.append(traces)
        return
    with zipfile.ZipFile(path, "x") as archive:
        for name, data in chunks.items():
            archive.writestr(name, data)
        _describe(archive, PACKED, title, capture.whole, len(firsts), _signals(traces))


def _packed(traces: Sequence[Trace], firsts: range) -> dict[str, bytes]:
    """Return the packed chunks by their names in the file, or none if packing gains too little."""
    chunks = {}
    for index, trace in enumerate(traces):
        for chunk, first in enumerate(firsts):
            if not (data := pack(trace.samples[first : first + CHUNK_SAMPLES])):
                return {}
            chunks[f"{index}-{chunk}.packed"] = data
    plain = 4 * sum(len(trace.samples) for trace in traces)
    return chunks if 2 * sum(map(len, chunks.values())) <= plain else {}


def _signals(traces: Sequence[Trace]) -> list[dict[str, Any]]:
    return [{key: getattr(trace, key) for key in _FIELDS} for trace in traces]


def _describe(
    archive: zipfile.ZipFile,
    version: int,
    title: str,
    whole: bool,
    chunks: int,
    signals: list[dict[str, Any]],
) -> None:
    about = {"format": version, "title": title, "whole": whole, "chunks": chunks}
    archive.writestr(DESCRIPTION, json.dumps(about | {"signals": signals}, indent=1))
