"""What differs in how two runs were made: unit, firmware, spec, instruments and settings."""

from collections.abc import Iterator
from dataclasses import dataclass

from hil.results.compare.values import Pair
from hil.results.record import InstrumentRecord, RunRecord, StationRecord


@dataclass(frozen=True)
class SetupChange:
    """One fact that differs. A side is empty if that run does not have the fact."""

    #: Such as "firmware" or "calibration".
    what: str
    #: The instrument, suite, limit or requirement that it is about, if there are several.
    name: str
    before: str
    after: str

    @property
    def label(self) -> str:
        """What changed, for a person."""
        return f"{self.what.replace('_', ' ').capitalize()} {self.name}".strip()


_Fact = tuple[str, str, str, str]


def setup_changes(
    runs: tuple[RunRecord, RunRecord],
    stations: tuple[StationRecord, StationRecord],
    pairs: list[Pair],
) -> list[SetupChange]:
    """Return what differs between a station of one run and a station of another."""
    (first, second), (old, new) = runs, stations
    facts = [
        ("unit", "", old.unit.serial, new.unit.serial),
        ("firmware", "", old.unit.firmware, new.unit.firmware),
        ("station", "", place(old), place(new)),
        ("recording", "", _recording(old), _recording(new)),
        *_specs(runs, stations),
        *_limits(pairs),
        *_instruments(old, new),
        ("settings", "", "; ".join(first.settings), "; ".join(second.settings)),
        ("seeded_defect", "", first.defect * old.simulated, second.defect * new.simulated),
        ("operator", "", first.operator, second.operator),
        ("commit", "", first.commit, second.commit),
        ("hil_version", "", first.hil_version, second.hil_version),
    ]
    return [SetupChange(*fact) for fact in dict.fromkeys(facts) if fact[2] != fact[3]]


def place(station: StationRecord) -> str:
    """Return a station's name, marked if it is simulated."""
    return station.name + " (simulated)" * station.simulated


def suites_on(run: RunRecord, station: StationRecord) -> set[str]:
    """Return the names of the suites that a run had on one of its stations."""
    return {each.suite for each in run.requirements if each.station == station.name} | {
        each.suite for each in run.explorations if each.station == station.name
    }


def _recording(station: StationRecord) -> str:
    held = station.recording
    return f"{held.file}, SHA-256 {held.sha256[:12]}" if held else ""


def _specs(
    runs: tuple[RunRecord, RunRecord], stations: tuple[StationRecord, StationRecord]
) -> Iterator[_Fact]:
    old, new = (
        {suite.name: suite for suite in run.suites if suite.name in suites_on(run, station)}
        for run, station in zip(runs, stations, strict=True)
    )
    yield "suite", "", ", ".join(sorted(old)), ", ".join(sorted(new))
    for name in sorted(old.keys() & new.keys()):
        yield "spec", name, old[name].spec_sha256, new[name].spec_sha256
        was, now = ({k: s.text for k, s in side[name].requirements.items()} for side in (old, new))
        yield from (("requirement", key, was.get(key, ""), now.get(key, "")) for key in was | now)


def _limits(pairs: list[Pair]) -> Iterator[_Fact]:
    """Yield the spec's limits. A test's own bounds may follow from a reading, so they are not."""
    for old, new in ((pair.before, pair.after) for pair in pairs):
        if old.bounds == new.bounds != "test" and (old.low, old.high) != (new.low, new.high):
            yield "limit", new.name, str(old.limit), str(new.limit)


def _instruments(first: StationRecord, second: StationRecord) -> Iterator[_Fact]:
    before, after = ({each.name: each for each in s.instruments} for s in (first, second))
    for name in before | after:
        old, new = before.get(name), after.get(name)
        if name == "dut":  # It is the unit.
            continue
        if not (old and new):
            yield "instrument", name, _identity(old), _identity(new)
            continue
        # An instrument that a run did not use was never asked who it is.
        if old.driver != new.driver:
            yield "driver", name, old.driver, new.driver
        if (old.model or old.serial) and (new.model or new.serial):
            yield "instrument", name, _identity(old), _identity(new)
        yield "calibration", name, _calibration(old), _calibration(new)


def _identity(each: InstrumentRecord | None) -> str:
    if each is None:
        return ""
    model = f"{each.maker} {each.model}".strip() or each.driver
    known = {"serial": each.serial, "firmware": each.firmware}
    return ", ".join([model, *(f"{word} {text}" for word, text in known.items() if text)])


def _calibration(each: InstrumentRecord) -> str:
    waiver = f", WAIVED: {each.calibration_waiver}" * bool(each.calibration_waiver)
    return each.calibration_due and f"due {each.calibration_due}{waiver}"
