"""A log, and the monitors that are judged on it."""

import numpy as np
import pytest

from hil import Log, NotTestable
from hil.judge import LogLayout, LogSignal
from hil.judge.timeline import LogTimeline
from hil.monitor import Watch, monitor, never
from hil.monitor.judging import judge
from hil.spec import load_spec
from tests.command import SPEC

LAYOUT = LogLayout(signals=[LogSignal("level", "V", seen_as=["smu.voltage"])])
WATCH = Watch(readings={"smu.voltage": 2})


def outcome_of(rule, times, values, **marks):
    log = Log(times, {"level": values}, {"level": "V"}, {"level": 0.01})
    for name, marked in marks.items():
        log = log.with_mark(name, marked)
    timeline = LogTimeline(log, LAYOUT, WATCH)
    return judge([monitor("ID-01")(rule)], WATCH, timeline, load_spec(SPEC), timeline.wired)[0]


def stays_low(seen, spec):
    return never(seen["smu.voltage"] > 4.2)


def test_sparse_rows_and_pauses_are_not_watched():
    times = [*range(100, 121), 150, 180, *np.arange(210, 211, 0.1), *np.arange(214, 215, 0.1)]
    outcome = outcome_of(stays_low, times, np.full(len(times), 4.0))

    assert (outcome.verdict, outcome.seconds) == ("pass", pytest.approx(21.8, abs=0.01))


def test_a_lone_row_breaks_a_rule_but_does_not_show_that_it_holds():
    assert outcome_of(stays_low, [0, 60, 120], [4, 4, 4]).verdict == "not_tested"
    broken = outcome_of(stays_low, [7200, 7260, 7320], [4, 4.3, 4])
    assert broken.verdict == "fail"
    assert "at 7260.00 s" in broken.message


@pytest.mark.parametrize(("value", "verdict"), [(4.205, "pass"), (4.22, "fail"), (np.inf, "pass")])
def test_a_row_breaks_a_rule_only_beyond_its_accuracy(value, verdict):
    assert outcome_of(stays_low, range(5), [4, 4, value, 4, 4]).verdict == verdict


@pytest.mark.parametrize(("value", "verdict"), [(4.0, "not_tested"), (4.3, "fail")])
def test_a_rule_that_reads_what_is_missing_can_only_fail(value, verdict):
    def rule(seen, spec):
        yield never(seen["chamber.temperature"] > 50)
        yield stays_low(seen, spec)

    outcome = outcome_of(rule, range(3), [4, value, 4])

    assert outcome.verdict == verdict
    assert verdict == "fail" or "has no chamber.temperature" in str(outcome.error)


def test_a_mark_says_when_a_rule_applies():
    def rule(seen, spec):
        return never(seen["level"] > 4.2, during=seen.periods("phase", "rest"))

    values = [4, 4, 4.3, 4.3, 4, 4]
    assert outcome_of(rule, range(6), values, phase=["rest", "rest", *["up"] * 4]).seconds > 0.99
    assert outcome_of(rule, range(6), values, phase=["up", *["rest"] * 5]).verdict == "fail"


def test_a_trace_needs_even_rows_and_keeps_the_accuracy():
    values = np.array([0.0, 1, 2, 4])
    trace = Log([0, 1, 2, 3], {"v": values}, errors={"v": 0.1 + values / 100}).trace("v")

    assert (trace.gain_error, trace.offset_error) == pytest.approx((0.01, 0.1))
    with pytest.raises(NotTestable, match="not evenly spaced"):
        Log([0, 1, 2, 9], {"v": values}).trace("v")
    with pytest.raises(ValueError, match="never fall"):
        Log([0, 2, 1, 3], {"v": values})


def test_a_note_says_what_is_missed_between_rows_that_count_as_watched():
    log = Log([0, 60, 300, 900], {"level": [4.0] * 4}, {"level": "V"}, {"level": 0.01})
    layout = LogLayout(signals=LAYOUT.signals, longest_step=300.0)
    missed, blind = LogTimeline(log, layout, WATCH).notes

    assert missed.startswith("Rows up to 240 s apart count as watched. A shorter fault")
    assert "blind for 10 min" in blind
