"""Captures that can be zoomed inside the report. uplot/ is uPlot 1.6.32 from npm, unchanged."""

from hil.results.report.zoom.data import NoSamples, data_of, shows_a_failure
from hil.results.report.zoom.viewer import add_viewer

__all__ = ["NoSamples", "add_viewer", "data_of", "shows_a_failure"]
