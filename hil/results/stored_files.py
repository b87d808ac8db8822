"""The files of a run folder that a record refers to."""

from dataclasses import dataclass


@dataclass(slots=True)
class CaptureFile:
    """A stored capture. Paths are relative to the run folder, with forward slashes."""

    title: str
    samples: str
    plot: str
    #: A glitch shorter than this many seconds could have passed unseen. None in older runs.
    blind_time: float | None = None


@dataclass(slots=True)
class TextFile:
    """A text that a test attached, such as decoded packets."""

    title: str
    path: str
