"""The voltages that the answers to messages 4 and 6 report, over the direct path's range."""

from fixtures.reaction import GRACE
from hil import Inconclusive, Reading, steps
from test_suites.fast_charge.support.line import Talk
from test_suites.fast_charge.support.measures import worst_reported_error
from test_suites.fast_charge.support.phone import PATHS, Phone


class Reports:
    """The answers to message `number`, which report `signal` to within the condition `key`."""

    def __init__(self, phone: Phone, number: int, signal: str, key: str) -> None:
        self._phone, self._number, self._signal = phone, number, signal
        self._age = phone.reaction("report_age")
        self.tolerance = phone.spec.condition(key)

    def record(self, polls: int, ages: int = 1) -> Talk:
        """Plug in at low_pack, and raise the pack for as long as the direct path charges it.

        Each voltage lasts so many report_age and so many polls.
        """
        phone, condition = self._phone, self._phone.spec.condition
        phone.set_pack(lowest := condition("low_pack"))
        title = f"message {self._number}, as the pack rises"
        with phone.record(self._signal, *PATHS, title=title) as talk:
            phone.plug_in()
            phone.expect_answer(talk, "yes", "low_pack")
            phone.wait_for_fast_charge()
            for volts in steps(lowest, condition("high_pack"), condition("poll_step")):
                phone.set_pack(volts)
                phone.clock.sleep(ages * self._age.seconds)
                phone.wait_for_polls(polls)
                if not phone.is_fast_charging():
                    break
        return talk

    def worst_error(self, talk: Talk) -> Reading:
        """Return the largest error of the answers in a capture from `record`.

        Raises:
            Inconclusive: The answers are only older than report_age, as a slower sweep confirms.
        """
        error = self._error(talk, 1)
        if error.high > self.tolerance >= self._error(talk, GRACE).high:
            self._phone.unplug()
            if self._error(self.record(2, GRACE), GRACE).high <= self.tolerance:
                raise Inconclusive(
                    f"the answers to message {self._number} are right, but late. {self._age.advice}"
                )
        return error

    def _error(self, talk: Talk, ages: int) -> Reading:
        window = self._phone.spec.condition("averaging")
        age = ages * self._age.seconds
        return worst_reported_error(talk, self._number, self._signal, age, window)
