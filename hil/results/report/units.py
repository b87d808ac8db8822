"""The report's table of unit against requirement."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import compress

from hil.results.compare.setup import place
from hil.results.compare.stations import TROUBLE
from hil.results.compare.summary import alarms
from hil.results.compare.words import listed
from hil.results.record import StationRecord
from hil.results.report.entries import Entry
from hil.results.report.markup import mark, text, words
from hil.results.report.runs import Run
from hil.results.text import shortened
from hil.results.unit import lasting_serial
from hil.spec import Verdict

#: Each verdict has a sign as well as a colour, for black and white.
_SIGNS = {
    Verdict.PASS: "✓",
    Verdict.FAIL: "F",
    Verdict.ERROR: "E",
    Verdict.INCONCLUSIVE: "?",
    Verdict.NOT_TESTED: "n",
}


@dataclass(frozen=True)
class UnitRun:
    """What one run found of the unit on one of its stations."""

    run: Run
    station: StationRecord
    verdict: Verdict
    #: By suite and requirement.
    verdicts: dict[tuple[str, str], Verdict]
    #: Its results that the report shows, the worst first.
    entries: list[Entry]

    @property
    def name(self) -> str:
        """The unit's serial number, or else the place where it was tested."""
        if serial := self.station.unit.serial:
            return shortened(serial, 60)
        recording = self.station.recording
        return recording.file if recording else f"no serial, on {self.station.name}"

    @property
    def said(self) -> str:
        """Its verdict in words. A break alone is no fault of the bench."""
        cut_short = self.verdict is Verdict.ERROR and not self.run.record.finished
        return "incomplete" if cut_short else words(self.verdict)

    @property
    def mark(self) -> str:
        """Its verdict as HTML."""
        return mark(self.verdict, self.said)

    @property
    def key(self) -> tuple[str, str, bool]:
        """What is the same in every run of one unit."""
        station = self.station
        # Simulated devices on two stations make up the same serial number.
        lasting = lasting_serial(station.unit, simulated=station.simulated)
        return station.unit.serial or self.name, "" if lasting else station.name, station.simulated


def unit_runs(runs: list[Run], entries: list[Entry]) -> list[list[UnitRun]]:
    """Return each unit's runs, oldest first. The units with the worst verdict come first."""
    held: dict[tuple[Run, str], list[Entry]] = {}
    rules = {rule.name for run in runs for rule in run.record.monitors}
    # A measured value says more in one line than a monitor's violation does.
    for entry in sorted(entries, key=lambda e: (_order(e.test.verdict), e.test.name in rules)):
        held.setdefault((entry.run, entry.station.name), []).append(entry)
    units: dict[tuple[str, str, bool], list[UnitRun]] = {}
    for run in runs:
        for station in run.record.stations:
            own = [each for each in run.record.requirements if each.station == station.name]
            walks = [each for each in run.record.explorations if each.station == station.name]
            suites = [s for s in run.record.suites if any(each.suite == s.name for each in own)]
            part = replace(
                run.record, stations=[station], suites=suites, requirements=own, explorations=walks
            )
            part.conclude()
            verdicts = {(each.suite, each.id): each.verdict for each in own}
            one = UnitRun(run, station, part.verdict, verdicts, held.get((run, station.name), []))
            units.setdefault(one.key, []).append(one)
    return sorted(units.values(), key=lambda unit: _order(_worst(unit)))


def units_table(units: list[list[UnitRun]]) -> str:
    """Return the count of units by verdict, and for each suite a row for each unit and run."""
    by_verdict: dict[tuple[Verdict, str], list[str]] = {}
    for unit in units:
        worst = _worst(unit)
        said = next(one.said for one in unit if one.verdict is worst)
        by_verdict.setdefault((worst, said), []).append(unit[0].name)
    counts = [
        mark(verdict, f"{len(names)} {said}")
        + f" {text(listed(names))}" * (verdict is not Verdict.PASS)
        for (verdict, said), names in by_verdict.items()
    ]
    suites = dict.fromkeys(suite for unit in units for one in unit for suite, _ in one.verdicts)
    legend = ", ".join(f"{sign} {words(verdict)}" for verdict, sign in _SIGNS.items())
    return (
        f'<div id="hil-units"><h2>Units: {len(units)} <small>{" ".join(counts)}</small></h2>'
        + "".join(_matrix(suite, units) for suite in suites)
        + f'<p class="note">{legend}, blank: not in that run. A unit counts by its worst run.</div>'
    )


def _matrix(suite: str, units: list[list[UnitRun]]) -> str:
    units = [[one for one in unit if any(s == suite for s, _ in one.verdicts)] for unit in units]
    shown = [one for unit in units for one in unit]
    stated = {
        key: statement.text
        for one in shown
        for each in one.run.record.suites
        if each.name == suite
        for key, statement in each.requirements.items()
    }
    ran = dict.fromkeys(key for one in shown for name, key in one.verdicts if name == suite)
    keys = [key for key in stated | ran if key in ran]
    facts = (f"Unit ({text(suite)})", "Verdict", "Firmware")
    # The heading names a station or an operator that all rows share.
    varying = [len(set(column)) > 1 for column in zip(*map(_where, shown), strict=True)]
    last = ", ".join([*compress(("Station", "Operator"), varying), "Start (UTC)"])
    lines = ["<thead><tr>", *(f"<th>{each}" for each in facts)]
    lines += [f'<th title="{text(stated.get(key, ""))}"><span>{text(key)}</span>' for key in keys]
    lines.append(f"<th>{last}<tbody>")
    for unit in units:
        for number, one in enumerate(unit, 1):
            turn = f", run {number} of {len(unit)}" * (len(unit) > 1)
            firmware = text(shortened(one.station.unit.firmware, 40))
            lines.append(f"<tr><td><b>{text(one.name)}</b><td>{one.mark}<td>{firmware}")
            lines += [_cell(one, suite, key) for key in keys]
            where = [each for each in compress(_where(one), varying) if each]
            lines.append(f"<td>{text(', '.join([*where, one.run.date[:16]]))}{turn}")
            if reason := _reason(one, suite):
                lines.append(f'<tr class="why"><td colspan="{len(keys) + 4}">{reason}')
    return f'<div class="wide"><table class="matrix">{"".join(lines)}</table></div>'


def _where(one: UnitRun) -> tuple[str, str]:
    """Return the station and the operator."""
    return shortened(place(one.station), 40), shortened(one.run.record.operator, 40)


def _cell(one: UnitRun, suite: str, key: str) -> str:
    if (verdict := one.verdicts.get((suite, key))) is None:
        return "<td>"
    sign = _SIGNS[verdict]
    if verdict is Verdict.PASS:
        return f"<td>{sign}"
    links = (e.link for e in one.entries if e.test.suite == suite and key in e.test.requirements)
    link = next(links, "")
    return f'<td class="{verdict}">' + (f'<a href="{link}">{sign}</a>' if link else sign)


def _reason(one: UnitRun, suite: str) -> str:
    """Return the first reason why this run of a unit did not pass, and a count of the others."""
    troubled = [e for e in one.entries if e.test.suite == suite and e.test.verdict in TROUBLE]
    if not troubled:
        lines = alarms(replace(one.run.record, stations=[one.station]))
        return text(shortened(lines[0], 200)) if lines else ""
    first, counts = troubled[0], Counter(words(each.test.verdict) for each in troubled[1:])
    more = ", ".join(f"{count} {word}" for word, count in counts.items())
    link = f'<a href="{first.link}">{text(", ".join(first.test.requirements) or "Walk")}</a>'
    said = text(shortened(first.test.message.partition("\n")[0], 200))
    return f"{link} {said}" + f" <small>(other tests: {more})</small>" * bool(more)


def _worst(unit: list[UnitRun]) -> Verdict:
    """Return a unit's worst verdict. A run that tested nothing counts only if all are such."""
    verdicts = [one.verdict for one in unit]
    return Verdict.worst(each for each in verdicts if each is not Verdict.NOT_TESTED)


def _order(verdict: Verdict) -> int:
    return -list(Verdict).index(verdict)
