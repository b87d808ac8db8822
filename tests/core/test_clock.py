import time

import pytest

from hil.clock import RealClock
from hil.sim.timeline import Timeline, VirtualClock


def test_a_long_sleep_does_its_chores_and_shows_what_is_left():
    clock, chores, shown = VirtualClock(Timeline()), [], []
    clock.on_progress = lambda wait, left: shown.append((wait and wait.what, left))
    with clock.background_task(lambda: chores.append(clock.now())):
        clock.sleep(12, "the wait")
    assert chores == [5, 10, 12]
    assert shown == [("the wait", 7), ("the wait", 2), ("the wait", 0), (None, 0)]


def test_waiting_for_a_condition_ends_with_it_or_in_time():
    clock = VirtualClock(Timeline())
    assert clock.wait_for(lambda: clock.now() >= 3, "three", within=10, every=1)
    assert not clock.wait_for(lambda: False, "never", within=10, every=4)
    assert clock.now() == 13


def test_a_restarted_timer_fires_once_at_its_last_time():
    timeline, fired = Timeline(), []
    timer = timeline.timer(lambda: fired.append(timeline.now))
    timer.start(3)
    timeline.run_until(2)
    timer.start(3)
    timeline.run_until(7 * 3600)
    assert fired == [5]


def test_a_model_that_loops_in_no_time_does_not_hang_the_run():
    timeline = Timeline()
    timer = timeline.timer(lambda: timer.start(0))
    timer.start(1)
    with pytest.raises(RuntimeError, match="loops in no time"):
        timeline.run_until(2)


def test_a_real_sleep_goes_in_steps_since_windows_delivers_a_stop_only_between_them(monkeypatch):
    clock, steps = RealClock(), []
    monkeypatch.setattr(clock, "now", lambda: sum(steps))
    monkeypatch.setattr(time, "sleep", steps.append)
    clock.block(60.1)
    assert (sum(steps), max(steps)) == (pytest.approx(60.1), 0.25)
