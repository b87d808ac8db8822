import numpy as np
import pytest

from hil import Check, Limit
from hil.results.canvas import Canvas
from hil.results.plot import plot_capture, with_differences
from hil.signals import Capture, Trace
from hil.spec import load_spec
from tests.command import SPEC


def level(name, volts):
    return Trace(name, "V", np.full(100, volts, np.float32), 0.01, capture=1)


def test_a_difference_gets_a_panel_only_if_it_was_measured():
    capture = Capture((level("dock", 4.2), level("cell", 3.7)), number=1)
    check, limit = Check(load_spec(SPEC)), Limit("level", "V", 0, 5)

    check(limit, capture["dock"].max())
    assert with_differences(capture, check.marked).traces == capture.traces

    check(limit, (capture["dock"] - capture["cell"]).max())
    drawn = with_differences(capture, check.marked)
    assert [trace.name for trace in drawn.traces] == ["dock", "cell", "dock - cell"]
    assert drawn["dock - cell"].mean().value == pytest.approx(0.5)


@pytest.mark.parametrize(("interval", "unit"), [(2e-9, "ns"), (2e-8, "µs"), (0.02, "s")])
def test_the_time_axis_has_a_unit_that_suits_it(interval, unit, tmp_path, monkeypatch):
    texts = []
    monkeypatch.setattr(Canvas, "text", lambda self, x, y, text, **style: texts.append(text))
    trace = Trace("rail", "V", np.linspace(0, 9, 101, dtype=np.float32), interval)
    plot_capture(Capture((trace,)), "edge", [], tmp_path / "plot.png", simulated=False)
    assert any(text.startswith(f"time ({unit})") for text in texts)
    assert ("150" if unit == "ns" else "1.5") in texts
