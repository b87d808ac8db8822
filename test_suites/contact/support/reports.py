"""Hearing the device's reports in the dock's input current."""

from itertools import pairwise
from typing import Literal

from fixtures.telemetry import listening_rate, packets_in
from hil import Bench, Daq, DeviceFailure, NotTestable, Reading, Spec, Table, Trace
from hil.protocols.pattern import Burst, Telemetry
from test_suites.contact.support.docking import Docking


class ReportsTable(Table):
    """The spec file's [reports] table."""

    link: Literal["load_modulation", "two_wire", "radio"]


def intervals(times: list[Reading]) -> list[Reading]:
    return [later - earlier for earlier, later in pairwise(times)]


def whole_reports(heard: Telemetry) -> list[Burst]:
    return [burst for burst in heard.bursts if not (burst.cut_at_start or burst.cut_at_end)]


class Reports:
    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.bench, self.spec, self.daq = bench, spec, daq
        self.link: str = spec.section("reports").link
        #: Whether the reports themselves show in `input_current`.
        self.audible = self.link == "load_modulation"

    def require_audible(self) -> None:
        if not self.audible:
            raise NotTestable(
                f"this variant reports by {self.link} (reports.link in the spec file), and the "
                "bench hears only load modulation"
            )

    def record(self, periods: float, title: str, rate: float | None = None) -> Trace:
        with self.daq.capture("input_current", rate=rate, title=title) as trace:
            trace.wait(periods * self.spec.report_period.high, "reports")
        return trace["input_current"]

    def listen(self, periods: float, title: str) -> Telemetry:
        return self.decode(self.record(periods, title, listening_rate(self.daq, self.spec)))

    def first_in(self, docking: Docking) -> Burst:
        bursts = self.decode(docking.trace["input_current"]).sure_bursts()
        if not bursts:
            raise DeviceFailure("the charge started, and the device had sent no report")
        return bursts[0]

    def decode(self, current: Trace) -> Telemetry:
        return packets_in(current, self.bench, self.spec)
