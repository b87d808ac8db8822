"""Exploration: a seeded walk through a device's states and the bench's actions, under monitors.

Put one `Model` in the suite's rules.py, and give the spec file `conditions.exploration_time`:

    class Lamp(Model):
        states = ("dark", "lit")

        def start(self):
            self.switch_off()

        def state(self):
            return "lit" if self.lit else "dark"

        @action(only_in="dark", values=lambda self: Span(4.5, 5.5, "V", "supply"), repeat=True)
        def switch_on(self, volts):
            ...
"""

from hil.explore.model import Model, Span, action

__all__ = ["Model", "Span", "action"]
