"""Writes junit.xml from the records, so that a killed run has one too."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache
from xml.etree import ElementTree

from hil.results.parameters import as_text
from hil.results.record import RunRecord, StationRecord, TestRecord
from hil.results.text import printable
from hil.spec import Verdict

_ELEMENTS = {
    Verdict.FAIL: "failure",
    Verdict.ERROR: "error",
    Verdict.INCONCLUSIVE: "error",
    Verdict.NOT_TESTED: "skipped",
}


def junit_xml(run: RunRecord, tests: Sequence[TestRecord]) -> bytes:
    """Return the file's contents: a test suite for each station, and a case for each test."""
    lines = ["<?xml version='1.0' encoding='utf-8'?>", '<testsuites name="hil">']
    for station in run.stations:
        own = [test for test in tests if test.station == station.name] + _alarms(run, station)
        kinds = [_ELEMENTS.get(test.verdict) for test in own]
        suite = _element(
            "testsuite",
            name=station.name + (" (simulated)" if station.simulated else ""),
            tests=len(own),
            failures=kinds.count("failure"),
            errors=kinds.count("error"),
            skipped=kinds.count("skipped"),
            time=f"{sum(test.bench_seconds for test in own):.3f}",
            timestamp=run.started,
        )
        suite.append(properties := _element("properties"))
        properties.append(_element("property", name="simulated", value=station.simulated))
        identity = {**asdict(station.unit), "operator": run.operator}
        properties.extend([_element("property", name=k, value=v) for k, v in identity.items() if v])
        properties.extend([_element("property", name="break", value=each) for each in run.breaks])
        if station.recording:
            file, digest = station.recording.file, station.recording.sha256
            properties.append(_element("property", name="recording", value=file))
            properties.append(_element("property", name="recording_sha256", value=digest))
        lines.append(_text(suite, 1).removesuffix("\n  </testsuite>"))
        for t in own:
            ids, given = (
                tuple(t.requirements),
                tuple((k, as_text(v)) for k, v in t.parameters.items()),
            )
            lines.append(
                _case(t.name, t.station, ids, given, t.bench_seconds, t.verdict, t.message)
            )
        lines.append("  </testsuite>")
    return "\n".join([*lines, "</testsuites>"]).encode()


def _alarms(run: RunRecord, station: StationRecord) -> list[TestRecord]:
    """Return extra cases, so that a run which does not pass is not green in this file."""
    reasons = station.problems + ([] if run.finished else ["the run did not finish"])
    found = [TestRecord("::bench", "", station.name, [], Verdict.ERROR, why) for why in reasons]
    if station is run.stations[0]:
        problems: list[tuple[Verdict, str]] = [(p.verdict, p.message) for p in run.problems]
        if run.require_all and (gaps := run.gaps()):
            problems.append((Verdict.ERROR, f"not tested: {', '.join(key for _, key in gaps)}"))
        found += [TestRecord("::run", "", station.name, [], *each) for each in problems]
    return found


@lru_cache(maxsize=4096)
def _case(
    name: str,
    station: str,
    ids: tuple[str, ...],
    parameters: tuple[tuple[str, str], ...],
    seconds: float,
    verdict: Verdict,
    message: str,
) -> str:
    """Return one test case as XML. It is cached, since the file is rewritten after each test."""
    module, _, function = name.partition("::")
    case = _element(
        "testcase",
        classname=module.removesuffix(".py").replace("/", ".") or station,
        name=" ".join([*ids, function]).strip(),
        time=f"{seconds:.3f}",
    )
    if kind := _ELEMENTS.get(verdict):
        case.append(reason := _element(kind, message=message, type=verdict))
        reason.text = printable(message)
    if parameters:  # They come last, for programs that look for a failure in the first child.
        case.append(properties := _element("properties"))
        properties.extend([_element("property", name=k, value=v) for k, v in parameters])
    return _text(case, 2)


def _element(tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.Element(tag, {key: printable(str(v)) for key, v in attributes.items()})


def _text(element: ElementTree.Element, level: int) -> str:
    ElementTree.indent(element, level=level)
    return "  " * level + ElementTree.tostring(element, encoding="unicode")
