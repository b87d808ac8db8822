"""Signals that were sampled together."""

from dataclasses import dataclass

from hil.errors import suggest
from hil.signals.trace import Trace


@dataclass(frozen=True, eq=False)
class Capture:
    """The traces of one finished capture. `capture[name]` gives the trace of one signal.

    Attributes:
        traces: One trace for each signal.
        number: Its number, which is unique on its station. Each trace has it as `capture`.
        began: The station's clock when it began, in seconds. Use it for ordering and for plots.
            It is too coarse for measuring a duration.
        whole: False if an error or an interrupt cut it short.
    """

    traces: tuple[Trace, ...]
    number: int = 0
    began: float = 0.0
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
