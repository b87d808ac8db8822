"""The words that several parts of the record share."""

from datetime import UTC, datetime

from hil.results.pdf.pages import Cell
from hil.results.record import RunRecord
from hil.results.text import shortened
from hil.spec import Verdict


def word(verdict: Verdict) -> str:
    """Return a verdict in capitals."""
    return verdict.replace("_", " ").upper()


def verdict_cell(verdict: Verdict) -> Cell:
    """Return a verdict as a word: a failure is white on black, and only a pass is not bold."""
    if verdict is Verdict.PASS:
        return Cell("pass")
    return Cell(word(verdict), bold=True, inverse=verdict is Verdict.FAIL)


def time_of(text: str) -> str:
    """Return an ISO time in UTC for a reader. Any other text is returned as it is."""
    try:
        return f"{datetime.fromisoformat(text).astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (ValueError, OverflowError):
        return text


def brief(text: str, longest: int) -> str:
    """Return one short line, for a text that stands whole elsewhere in the record."""
    return shortened(" ".join(text.split()), longest)


def place(run: RunRecord, station: str) -> str:
    """Return a station's name, with the serial number of its unit if that is known."""
    serial = run.unit_on(station).serial
    return f"{station}, unit {serial}" if serial else station


def where(run: RunRecord, suite: str, station: str) -> str:
    """Return " on STATION, unit SERIAL" if several stations ran this suite, and otherwise ""."""
    several = len(run.stations) > 1 and any(
        each.suite == suite and each.station != station for each in run.requirements
    )
    return f" on {place(run, station)}" * several


def not_tested(run: RunRecord) -> list[tuple[str, str]]:
    """Return the suite and id of each requirement that was left out, on one station or on all."""
    partly = (
        (each.suite, each.id)
        for each in run.requirements
        if any(test.verdict is Verdict.NOT_TESTED for test in each.tests)
    )
    return list(dict.fromkeys([*run.gaps(), *partly]))


def not_walked(run: RunRecord) -> list[str]:
    """Return the suites that have a walk which this run did not make."""
    walked = {each.suite for each in run.explorations if each.verdict is not Verdict.NOT_TESTED}
    have = {rule.suite for rule in run.monitors if rule.awaits_walk}
    have |= {each.suite for each in run.explorations}
    return [] if run.recording else sorted(have - walked)


def outcome(run: RunRecord) -> str:
    """Return the run's verdict, with whatever limits its meaning."""
    said = "INCOMPLETE" if not run.finished and run.verdict is not Verdict.FAIL else ""
    limits = {
        "simulated": run.simulated,
        "recording": run.recording,
        "unfinished": not (run.finished or said),
        "partial": run.finished and (not_tested(run) or not_walked(run)),
        "altered": run.settings or run.defect,
    }
    named = ", ".join(name for name, holds in limits.items() if holds)
    return (said or word(run.verdict)) + f" ({named})" * bool(named)


def marks(run: RunRecord) -> list[str]:
    """Return the warnings that stand on every page."""
    found = []
    if simulated := [each.name for each in run.stations if each.simulated]:
        some = f" on {brief(', '.join(simulated), 60)}" * (len(simulated) < len(run.stations))
        found.append(f"SIMULATED{some}: these results say nothing about a real device.")
    if run.recording:
        found.append("RECORDING: no bench was used. A pass holds only for what the file shows.")
    if not run.finished:
        found.append("UNFINISHED: the run was stopped or killed, or is still going.")
    total = sum(len(suite.requirements) for suite in run.suites)
    gaps = len(not_tested(run))
    lacking = [f"{gaps} of {total} requirements not tested in full"] * bool(gaps)
    lacking += ["exploration left out"] * bool(not_walked(run))
    if lacking:
        found.append(f"PARTIAL: {', and '.join(lacking)}.")
    changes = ["a seeded defect"] * bool(run.defect) + ["--set"] * bool(run.settings)
    if changes:
        found.append(f"ALTERED: run with {' and '.join(changes)}. See Notices.")
    return found
