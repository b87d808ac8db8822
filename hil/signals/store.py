"""Writing hil's capture file: a NumPy .npz with the samples in chunks, and a description in JSON.

Chunks let a capture of any length be written and read with little memory.
"""

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from hil.signals.capture import Capture
from hil.signals.trace import Trace

FORMAT = 1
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
        self._signals = self._signals or [{key: getattr(t, key) for key in _FIELDS} for t in traces]
        for index, trace in enumerate(traces):
            with self._archive.open(f"{index}-{self._chunks}.npy", "w", force_zip64=True) as member:
                np.save(member, trace.samples.astype("<f4", copy=False))
        self._chunks += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, where: TracebackType | None
    ) -> None:
        description = {
            "format": FORMAT,
            "title": self._title,
            "whole": self.whole and error is None,
            "chunks": self._chunks,
            "signals": self._signals,
        }
        with self._archive:
            self._archive.writestr(DESCRIPTION, json.dumps(description, indent=1))


def save_capture(capture: Capture, path: Path, title: str = "") -> None:
    """Write a whole capture to a new file."""
    with CaptureWriter(path, title) as writer:
        writer.whole = capture.whole
        writer.append(capture.traces)
