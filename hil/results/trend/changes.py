"""Where the unit or its firmware changed from one run to the next."""

from dataclasses import dataclass

from hil.results.trend.runs import Archive, Source
from hil.results.trend.series import Series
from hil.results.unit import Unit


@dataclass(frozen=True, slots=True)
class Change:
    """A change of unit or firmware. `time` is the start of the first run after it."""

    time: float
    before: Unit
    after: Unit

    @property
    def of_unit(self) -> bool:
        """Whether the serial number changed, and not only the firmware."""
        return self.before.serial != self.after.serial

    def __str__(self) -> str:
        parts = (
            ("unit", self.before.serial, self.after.serial),
            ("firmware", self.before.firmware, self.after.firmware),
        )
        return ", and ".join(
            f"the {word} changed from {old or 'unknown'} to {new or 'unknown'}"
            for word, old, new in parts
            if old != new
        )


def change_at(series: Series, at: int) -> Change:
    """Return the change between the point of a series with this index and the one before it."""
    on, units = series.tested, series.units
    return Change(float(series.times[at]), units[on[at - 1]], units[on[at]])


def changes_by_source(archive: Archive, *, pool_altered: bool) -> dict[Source, list[Change]]:
    """Return the changes on each station that had any, oldest first."""
    last: dict[Source, Unit] = {}
    found: dict[Source, list[Change]] = {}
    for night in archive.nights:
        for key, unit in night.units.items():
            source = key._replace(altered="") if pool_altered else key
            if len(night.points[key][0]):  # A run that measured nothing is in no series.
                if (before := last.setdefault(source, unit)) != unit:
                    found.setdefault(source, []).append(Change(night.time, before, unit))
                last[source] = unit
    return found
