"""Turns a run into results.json, again after each test, without converting all of it again."""

from dataclasses import replace

from hil.results.journal import adapter
from hil.results.measurement import Measurement
from hil.results.record import RequirementRecord, RunRecord


class ResultsJson:
    """Makes the contents of results.json, and keeps the JSON of each part until that changes."""

    def __init__(self) -> None:
        self._requirements: dict[tuple[str, str, str], tuple[RequirementRecord, bytes]] = {}
        self._measurements: dict[tuple[str, str], tuple[list[Measurement], bytes]] = {}

    def of(self, run: RunRecord) -> bytes:
        """Return the file's contents for a run that has been tallied."""
        head = adapter(RunRecord).dump_json(replace(run, requirements=[]), indent=1)
        # `requirements` is the last key, so they go between the last pair of brackets.
        entries = b",".join(map(self._requirement, run.requirements))
        return b"".join([head[: head.rindex(b"]")], entries, b"\n ]\n}"])

    def _requirement(self, entry: RequirementRecord) -> bytes:
        key = entry.suite, entry.id, entry.station
        if key not in self._requirements or self._requirements[key][0] != entry:
            data = adapter(RequirementRecord).dump_json(replace(entry, measurements=[]), indent=1)
            data = b"\n  " + data.replace(b"\n", b"\n  ")
            if own := [self._taken(entry.station, t.name, m) for t, m in entry.by_test() if m]:
                # A quote inside a text is escaped, so only the key itself can match.
                before, opening, after = data.partition(b'"measurements": [')
                data = b"".join([before, opening, b",".join(own), b"\n   ", after])
            self._requirements[key] = entry, data
        return self._requirements[key][1]

    def _taken(self, station: str, test: str, taken: list[Measurement]) -> bytes:
        key = station, test
        if key not in self._measurements or self._measurements[key][0] != taken:
            data = adapter(list[Measurement]).dump_json(taken, indent=1)
            self._measurements[key] = taken, data[1:-2].replace(b"\n", b"\n   ")
        return self._measurements[key][1]
