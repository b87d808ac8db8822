"""Signals that were sampled together."""

from dataclasses import dataclass

from hil.errors import suggest
from hil.signals.trace import Trace


@dataclass(frozen=True, eq=False)
class Capture:
    """The traces of one finished capture. Get one by its signal's name."""

    traces: tuple[Trace, ...]
    #: Unique on its station; the same as each trace's `capture`.
    number: int = 0
    #: The station's clock when it began. Good for ordering and plots, never for a duration.
    began: float = 0.0
    #: False if an error or an interrupt cut it short.
    whole: bool = True

    @property
    def blind_time(self) -> float:
        """The longest glitch that could have passed unseen, in seconds. Lost samples add to it."""
        return max((trace.blind_time for trace in self.traces), default=0.0)

    def __getitem__(self, name: str) -> Trace:
        traces = {trace.name: trace for trace in self.traces}
        if name not in traces:
            raise KeyError(f"'{name}' was not captured. {suggest(name, traces)}")
        return traces[name]
