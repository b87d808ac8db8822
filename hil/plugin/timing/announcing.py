"""Says how long a run will take, before any instrument is touched."""

import sys
from collections import Counter
from collections.abc import Generator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from hil.clock import utc_now
from hil.plugin.plan import Job
from hil.plugin.session import HilSession
from hil.results.text import fitted, printable

if TYPE_CHECKING:
    from hil.plugin.timing.expecting import Forecast

#: A longer run has no date of its end, in seconds.
_FAR = 365 * 86400.0


class Announcing:
    """The pytest plugin that prints the estimate. With `--estimate`, it lets no test run."""

    def __init__(self, config: pytest.Config, session: HilSession) -> None:
        self._config, self._session = config, session
        self._only: bool = config.getoption("--hil-estimate")
        if self._only and config.getoption("numprocesses", None):
            raise pytest.UsageError("--estimate runs no test. Leave out -n.")

    @pytest.hookimpl(wrapper=True, trylast=True, specname="pytest_runtestloop")
    def pytest_announce(self, session: pytest.Session) -> Generator[None, object, object]:
        """Print the estimate of a run in real time, and keep it in the run folder."""
        jobs, folder = self._session.jobs, self._session.folder
        waits = any(not (job.station.simulation or job.station._recording) for job in jobs)
        if folder and waits:
            from hil.results.earlier import ESTIMATE, Expectations
            from hil.results.journal import adapter

            with suppress(OSError):  # No run is lost for the sake of its estimate.
                found = {name: f.tests for name, f in self._announce(jobs, session.items).items()}
                if not self._session.resuming.unfinished:
                    (folder.path / ESTIMATE).write_bytes(adapter(Expectations).dump_json(found))
        return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool | None:
        """With `--estimate`, print it in place of the run."""
        if not self._only:
            return None
        jobs = self._session.jobs
        if session.testsfailed:
            return True
        if self._config.getoption("share") and not self._session.resuming.unfinished:
            from hil.plugin.distributed.scheduling import share

            jobs = share(jobs, self._config.rootpath)
        self._announce(jobs, session.items)
        return True

    def _announce(self, jobs: list[Job], items: list[pytest.Item]) -> dict[str, "Forecast"]:
        from hil.plugin.timing.expecting import History, forecast

        config, named = self._config, {item.nodeid: item for item in items}
        order = {name: place for place, name in enumerate(named)}
        stations: dict[str, list[Job]] = {}
        for job in (job for job in jobs if job.selected and job.name in named):
            stations.setdefault(job.station.name, []).append(job)
        folders = {Path("runs").absolute(), config.rootpath / "runs"}
        folders |= {Path(out).absolute().parent} if (out := config.getoption("out")) else set()
        history = History(folders)
        found = {
            name: forecast(config, sorted(own, key=lambda job: order[job.name]), named, history)
            for name, own in stations.items()
        }
        if found and (reporter := config.pluginmanager.get_plugin("terminalreporter")):
            for line in _lines(found, stations, at_once=bool(config.getoption("station"))):
                reporter.write_line(fitted(printable(line), sys.stdout.encoding))
            reporter.flush()
        return found


def _lines(found: dict[str, "Forecast"], jobs: dict[str, list[Job]], *, at_once: bool) -> list[str]:
    """Return the estimate for the whole run, and then what it rests on at each station."""
    times = [each.seconds for each in found.values()]
    seconds = max(times) if at_once else sum(times)
    first = f"Expected duration: {_figure(seconds, list(found.values()))}"
    if all(own[0].station.simulation for own in jobs.values()):
        first += " of bench time, which a simulated bench runs much faster" * bool(seconds)
    elif 0 < seconds < _FAR:
        now = utc_now()
        end = (now + timedelta(seconds=seconds)).astimezone()
        first += f", until {end:%H:%M}"
        first += f" on {end:%Y-%m-%d}" * (end.date() != now.astimezone().date())
        first += " or later" * any(each.unknown for each in found.values())
    lines = [first]
    for name, forecast in found.items():
        if len(found) > 1:
            lines.append(f"  {name}: {_figure(forecast.seconds, [forecast])}")
        lines += ["  " * min(2, len(found)) + line for line in _basis(forecast, jobs[name])]
    return lines


def _figure(seconds: float, forecasts: list["Forecast"]) -> str:
    from hil.results.earlier import rounded

    if not any(each.unknown for each in forecasts):
        return f"about {rounded(seconds)}"
    return f"at least {rounded(seconds)}" if seconds else "not known"


def _basis(forecast: "Forecast", jobs: list[Job]) -> list[str]:
    from hil.plugin.timing.stored import chamber_of
    from hil.results.earlier import rounded

    counts, seconds = Counter[str](), dict[str, float]()
    for each in forecast.tests.values():
        counts[each.source] += 1
        seconds[each.source] = seconds.get(each.source, 0.0) + each.seconds
    lines = []
    for source, count in counts.items():
        line = f"{rounded(seconds[source])} for {count} of {len(jobs)} tests, from {source}"
        if source.endswith(".toml"):
            line += ": a simulated device, adjusted to this spec"
            if chamber := chamber_of(jobs[0].station):
                line += f" and a chamber at {chamber.ramp * 60:.3g} K/min"
        lines.append(line)
    if unknown := forecast.unknown:
        line = f"No figure for {len(unknown)} of {len(jobs)} tests."
        if forecast.least:
            line += f" The limits that they measure take {rounded(forecast.least)} or more."
        suites = " ".join(dict.fromkeys(job.spec.suite for job in unknown if not job.walks))
        if suites:
            line += (
                f" A test gets one once it has passed, or from `hil run {suites} --store-times`."
            )
        lines.append(line)
    return lines + forecast.notes
