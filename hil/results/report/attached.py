"""The files attached to a report's results, and the smaller forms that each can take."""

import hashlib
import io
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PIL import Image

from hil.results.allure import WIRE_LOG, Result
from hil.results.folder import ALLURE
from hil.results.record import CaptureFile
from hil.results.report.entries import Entry
from hil.results.text import ends_of

#: A larger file is not even read: it would not fit, or a browser could not show it.
_LARGEST = 30_000_000


@dataclass(eq=False)
class Attached:
    """One attachment in the folder that Allure will read."""

    #: Its description in the result, and the list of the result that holds that.
    item: dict[str, Any]
    among: list[dict[str, Any]]
    path: Path
    #: Where the run folder has it, relative to that folder.
    home: str = f"{ALLURE}/"
    capture: CaptureFile | None = None
    is_plot: bool = False
    #: The bytes that it takes in the page. Zero while it has no room.
    cost: int = 0
    shortened: bool = False

    @property
    def is_text(self) -> bool:
        """Whether it is plain text, which still reads with its middle cut out."""
        return self.item.get("type") in ("text/plain", "text/csv")

    def whole(self) -> tuple[bytes, str] | None:
        """Return its contents and file suffix, or None if it is far too large.

        A plot of an older run keeps its size in pixels, and gets fewer colours.
        """
        if self.path.stat().st_size > _LARGEST:
            return None
        if self.is_plot:
            try:
                return _small_plot(self.path), ".png"
            except (OSError, ValueError, Image.DecompressionBombError):
                pass  # It is attached as it is.
        return self.path.read_bytes(), self.path.suffix

    def ends(self) -> tuple[bytes, str] | None:
        """Return a text's first and last lines and its suffix, or None if it is short anyway."""
        short = ends_of(self.path, self.home) if self.is_text else None
        return (short, self.path.suffix) if short else None

    def use(self, data: bytes, suffix: str) -> None:
        """Attach these contents in a new file. The old one may be a link into the run folder."""
        self.item["source"] = f"{uuid.uuid4()}-attachment{suffix}"
        (self.path.parent / self.item["source"]).write_bytes(data)


def attached_to(result: Result, entry: Entry | None, results: Path) -> list[Attached]:
    """Return the attachments of a result and its steps, each with its place in the run folder."""
    found = [
        Attached(item, among, results / item["source"])
        for among in _lists(result)
        for item in among
        if item.get("source")
    ]
    if entry is None:
        return found
    test, folder = entry.test, entry.run.folder
    captures = {each.plot: each for each in test.captures}
    plots = [*captures, *(curve.plot for curve in test.curves)]
    texts = [test.wire_log, *(t.path for t in test.attachments), *(c.data for c in test.curves)]
    # Allure's files have random names, so they are recognised by their contents.
    homes: dict[bytes, list[str]] = {}
    for name in (*plots, *texts):
        if path := inside(folder, name):
            homes.setdefault(_fingerprint(path), []).append(name)
    drawn_late = {curve.label: curve.data for curve in test.curves if not curve.plot}
    for each in found:
        if same := homes.get(_fingerprint(each.path)):
            each.home = same.pop(0)
            each.capture, each.is_plot = captures.get(each.home), each.home in plots
        elif each.item.get("name") == WIRE_LOG and test.wire_log:
            each.home = test.wire_log
        elif each.item.get("name") in drawn_late:
            each.home, each.is_plot = drawn_late[each.item["name"]], True
        elif each.item.get("name") in ("all measurements", "all recorded values"):
            each.home = "results.json"
    return found


def inside(folder: Path, name: str) -> Path | None:
    """Return the path of a file in a run folder, or None if it is missing or outside the folder."""
    path = (folder / name).resolve()
    return path if path.is_file() and path.is_relative_to(folder.resolve()) else None


def _lists(item: Result) -> Iterator[list[dict[str, Any]]]:
    yield item.get("attachments", [])
    for step in item.get("steps", ()):
        yield from _lists(step)


def _fingerprint(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _small_plot(path: Path) -> bytes:
    with Image.open(path, formats=["png"]) as stored:
        if stored.mode == "P":
            return path.read_bytes()
        image, data = stored.convert("RGB"), io.BytesIO()
    image.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(data, "png")
    return data.getvalue()
