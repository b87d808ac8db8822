"""Hearing the device's reports in the dock's input current."""

from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from fixtures.telemetry import listening_rate, packets_in, tell_the_monitors
from hil import Bench, ConfigModel, Daq, DeviceFailure, NotTestable, Reading, Recording, Spec, Trace
from hil.protocols.pattern import Burst, Telemetry, decode
from test_suites.contact.support.docking import Docking
from test_suites.contact.support.gate import gated
from test_suites.contact.support.levels import SPAN, level_of

#: The walk listens with so many samples in a bit, and for at most so many seconds at a time.
_SAMPLES_A_BIT, _LONGEST = 16, 100.0


class ReportsTable(ConfigModel):
    """The spec file's [reports] table."""

    link: Literal["load_modulation", "two_wire", "radio"]


def intervals(times: list[Reading]) -> list[Reading]:
    """Return the time from each moment to the next."""
    return [later - earlier for earlier, later in pairwise(times)]


def whole_reports(heard: Telemetry) -> list[Burst]:
    """Return the reports that the capture's edges did not cut."""
    return [burst for burst in heard.bursts if not (burst.cut_at_start or burst.cut_at_end)]


class Reports:
    """The device's reports, where they travel as load modulation."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.bench, self.spec, self.daq = bench, spec, daq
        self.link: str = spec.section("reports").link
        #: Whether the reports themselves show in `input_current`.
        self.audible = self.link == "load_modulation"

    def require_audible(self) -> None:
        """Leave the test not tested, unless the bench can hear the reports."""
        if not self.audible:
            raise NotTestable(
                f"this variant reports by {self.link} (reports.link in the spec file), and the "
                "bench hears only load modulation"
            )

    def record(self, periods: float, title: str, rate: float | None = None) -> Trace:
        """Capture the input current for so many report periods, by default at the fastest rate."""
        with self.daq.capture("input_current", rate=rate, title=title) as capture:
            capture.wait(periods * self.spec.report_period.high, "reports")
        return capture["input_current"]

    def listen(self, periods: float, title: str) -> Telemetry:
        """Decode the reports of so many report periods."""
        return self.decode(self.record(periods, title, listening_rate(self.daq, self.spec)))

    def decode(self, current: Trace, since: float | None = None) -> Telemetry:
        """Decode the whole reports in a captured input current, from the time `since` if given."""
        current = gated(current, self.spec.section("telemetry"))
        current = current if since is None else current.after(since)
        return self._noted(packets_in(current, self.bench, self.spec), current)

    def overhear(self, periods: float, *others: str) -> None:
        """Listen for the monitors alone. They also see the `others`, which are signals."""
        layout, left = self.spec.section("telemetry"), periods * self.spec.report_period.high
        rate = min(_SAMPLES_A_BIT / layout.bit_time, self.daq.max_rate(1 + len(others)))
        while left > 0:
            seconds, left = min(left, _LONGEST), left - _LONGEST
            if others:
                with self.daq.capture(
                    "input_current", *others, rate=rate, title="reports"
                ) as capture:
                    capture.wait(seconds, "reports")
                current = capture["input_current"]
            else:  # A stream is not kept in the run folder.
                pieces = list(self.daq.stream("input_current", seconds, rate))
                current = replace(pieces[0], samples=np.concatenate([p.samples for p in pieces]))
            heard = decode(gated(current, layout), layout)
            tell_the_monitors(self._noted(heard, current), current, self.bench)

    def _noted(self, heard: Telemetry, current: Trace) -> Telemetry:
        """Tell the monitors when each report began, and in which time none can have been missed."""
        edge = 2 * heard.layout.packet_time
        if heard.audible and current.end - current.start > 3 * edge:
            events = [("report", "start", burst.start.value) for burst in whole_reports(heard)]
            events += [("listening", "start", current.start + edge)]
            events += [("listening", "stop", current.end - edge)]
            for name, word, time in events:
                self.bench.event(name, word, at=time, capture=current.capture)
        return heard

    def first_in(self, docking: Docking) -> Burst:
        """Return the first report after a docking."""
        bursts = self.decode(docking.capture["input_current"], docking.closed).sure_bursts()
        if not bursts:
            raise DeviceFailure("the charge started, and the device had sent no report")
        return bursts[0]

    def contact_errors(self, periods: float, title: str) -> list[Reading]:
        """Listen, and return each report's contact voltage minus the dock's at that time."""
        rate = listening_rate(self.daq, self.spec)
        with self.daq.capture("dock_voltage", "input_current", rate=rate, title=title) as capture:
            capture.wait(periods * self.spec.report_period.high, "reports")
        return self.contact_errors_in(capture)

    def contact_errors_in(self, capture: Recording, since: float | None = None) -> list[Reading]:
        """Return the error of the contact voltage in each report of a capture, from `since` on."""
        heard = self.decode(capture["input_current"], since)
        volts = level_of(capture["dock_voltage"], every=SPAN / 16)
        packets = [packet for packet in heard.packets if packet.valid]
        if not packets:
            heard.certain()
            raise DeviceFailure("the device sent no report with a correct CRC")
        return [
            reported - volts.at(max(packet.time, volts.start))
            for packet, reported in zip(packets, heard.readings("contact_voltage"), strict=True)
        ]
