"""The planner's choices, with no bench."""

import pytest

from hil.explore import action
from hil.explore.planner import Planner


@pytest.mark.parametrize(("left", "chosen"), [(400, "long_watch"), (200, "press")])
def test_a_planned_action_is_left_out_if_it_does_not_fit_the_budget(left, chosen):
    @action(at=0.5, takes=lambda model: 300)
    def long_watch(model): ...

    @action()
    def press(model): ...

    planner = Planner({long_watch.action: None, press.action: None}, 0, lambda ask: ask(None))
    assert planner.choose("idle", 0.6, left).action == chosen
