"""How a run is stopped from outside: by a signal, a closed pipe or a closed terminal.

This package imports almost nothing, so that it can be in place before the slow imports begin.
"""

from hil.stopping.signals import STOPS, stops

__all__ = ["STOPS", "stops"]
