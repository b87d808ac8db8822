import numpy as np
import pytest
from PIL import Image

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


@pytest.mark.parametrize("at", [0, 1, 33_333, 99_999])
def test_one_odd_sample_among_many_is_drawn_at_its_time(at, tmp_path):
    samples = np.zeros(100_000, np.float32)
    samples[at] = 1
    capture = Capture((Trace("rail", "V", samples, 1e-5),))
    plot_capture(capture, "glitch", [], tmp_path / "plot.png", simulated=False)
    with Image.open(tmp_path / "plot.png") as image:
        red, _, blue = np.asarray(image.convert("RGB")).astype(int).transpose(2, 0, 1)
    heights = (blue - red > 60).sum(axis=0)
    assert heights.max() > 95
    assert heights.argmax() == pytest.approx(80 + 900 / 1.01 * at / 100_000, abs=2)
