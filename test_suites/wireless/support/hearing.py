"""Judging the telemetry that a walk hears. An unclear signal is passed over."""

from contextlib import suppress

from hil import Inconclusive, Reading, Recording
from hil.explore import Model
from hil.protocols.pattern import Telemetry
from test_suites.wireless.support.ledger import CycleCount
from test_suites.wireless.support.listener import ROUNDS, end_of_modulation, reasons
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.reports import (
    errors_in,
    errors_of_the_reports,
    expected_order,
)


class Hearing:
    """Checks the packets of a landing, of a running charge and of its end."""

    def __init__(self, model: Model, receiver: Wireless) -> None:
        self._requirement, self._receiver, self._spec = model.requirement, receiver, receiver.spec
        self._ic_number: int | None = None

    def check_the_opening(self, heard: Telemetry, *, counts: bool) -> None:
        """Check a landing's packets for their order, their CRCs and the IC number."""
        if not (heard.clear and heard.bursts):
            return
        with self._requirement("WL-36") as check:
            order = expected_order(self._receiver, heard, counts=counts)
            sent = heard.last_burst().kinds
            check.same("order", sent, order[: max(len(sent), 2 + counts)], "at a landing")
        with self._requirement("WL-35") as check:
            damaged = sum(not packet.valid for packet in heard.last_burst().packets)
            check.equal("wrong_crcs", damaged, 0, "at a landing")
        self.check_the_ic_number(heard)

    def check_the_ic_number(self, heard: Telemetry) -> None:
        """Check that an IC number, if one was heard, is the same as the first."""
        if heard.of("ic_number"):
            sent = heard.count("ic_number")
            self._ic_number = sent if self._ic_number is None else self._ic_number
            with self._requirement("WL-44") as check:
                check.equal("ic_number_sent", sent, self._ic_number)

    def check_the_count(self, heard: Telemetry, count: CycleCount) -> None:
        """Check a count, if one was heard, against those that the starts so far allow."""
        if heard.of("cycle_count"):
            sent = heard.count("cycle_count")
            if count.expected:
                with self._requirement(count.requirement) as check:
                    nearest = min(count.expected, key=lambda each: abs(each - sent))
                    check.equal("count_sent", sent, nearest)
            count.heard(sent)

    def check_the_reason(self, heard: Telemetry, key: str, *allowed: str) -> None:
        """Check that the last status names one of the `allowed` reasons, and no other."""
        if heard.clear:
            with self._requirement(key) as check:
                said = reasons(heard)
                check.same("status", said, said if said in ([a] for a in allowed) else allowed[:1])

    def check_the_stop_delay(self, capture: Recording) -> None:
        """Check how soon the power ended in a capture of a lift."""
        receiver, limit = self._receiver, self._spec.power_stop_delay
        with self._requirement("WL-07") as check, suppress(Inconclusive):
            ended = capture["drive"].first_fall_through(receiver.pad.on)
            heard = receiver.listen.decode(capture)
            check(limit, ended - end_of_modulation(heard, ended, limit.high))

    def check_a_charge(self, packets: float = ROUNDS, *, precharge: bool) -> None:
        """Listen to a steady charge, and check its packets and what they report."""
        receiver, limits = self._receiver, self._spec.limits
        heard = receiver.listen.packets(packets)
        if not heard.clear:
            return
        with self._requirement("WL-35") as check:
            check.equal("wrong_crcs", sum(not packet.valid for packet in heard.packets), 0)
            check.equal("breaks", heard.breaks, 0)
            check.at_least("packets", len(heard.packets), int(0.9 * packets) - 2)
        with self._requirement("WL-36") as check:
            others = [kind for kind in heard.kinds if kind in ("empty", "ic_number", "unknown")]
            check.same("packets_among_the_reports", others, [])
        with self._requirement("WL-37") as check, suppress(Inconclusive):
            errors = errors_in(receiver, heard)
            if not all(limits[n].low < e.value < limits[n].high for n, e in errors.items()):
                errors = errors_of_the_reports(receiver, "the reports")
            for name, error in errors.items():
                check(limits[name], error, f"{receiver.cell.volts:.3f} V")

            flags = ["precharge"] * precharge
            if heard.flags("status") != flags:
                receiver.reaction("report_time").wait("the reports to follow")
                heard = receiver.listen.packets()
            check.same("status", heard.flags("status"), flags)
        self.check_the_temperature(heard)

    def check_the_temperature(self, heard: Telemetry) -> None:
        """Check the reported temperature, with room for self-heating and a chamber that moves."""
        receiver = self._receiver
        if not (receiver.bench.has("chamber") and heard.of("temperature")):
            return
        chamber, condition = receiver.heat.chamber, self._spec.condition
        lag = chamber.options.ramp * (condition("temperature_time") + condition("report_time"))
        warming = Reading.between(-lag, condition("self_heating") + lag, "K")
        with self._requirement("WL-37") as check:
            error = heard.reading("temperature") - chamber.temperature() - warming
            check(self._spec.reported_temperature_error, error)
