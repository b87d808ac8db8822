"""What a suite's recording.py declares: the signals that a recording may hold."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from hil.signals.log import Log
from hil.spec import Spec

#: The name under which `--map` takes the column of times.
TIME = "time"


@dataclass(frozen=True)
class LogSignal:
    """One signal that a recording may hold.

    Attributes:
        name: Its name in the `Log`, and in `--map`.
        unit: Its unit, without a prefix. None means a column of words, such as a cycler's state.
        headings: Its usual headings, the best first. Case, punctuation and the unit do not count.
            Its own name always counts. A heading with more words also fits, unless one of them
            marks a set point, a limit, a sum or an auxiliary input.
        required: Whether a recording without it is refused.
        by_unit: Whether the only column in its unit is taken for it, whatever the heading.
        plausible: The lowest and highest value that it usually has, in `unit`. With this, a column
            can be found in a file without headings, and a missing prefix is noticed.
        seen_as: The names under which monitors see it, besides its own: a signal of the station,
            or an instrument's readings such as "smu.charge_current".
    """

    name: str
    unit: str | None
    _: KW_ONLY
    headings: Sequence[str] = ()
    required: bool = False
    by_unit: bool = False
    plausible: tuple[float, float] | None = None
    seen_as: Sequence[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.headings, str) or isinstance(self.seen_as, str):
            raise ValueError(f"LogSignal {self.name}: write headings and seen_as in brackets")
        if self.name == TIME:
            raise ValueError("LogSignal: every recording has its time. Leave that signal out.")


@dataclass(frozen=True, kw_only=True)
class LogLayout:
    """What a recording may hold, and how to prepare it. Put one in the suite's recording.py.

    Attributes:
        signals: The signals.
        prepare: A function of the log and the spec, which returns the log that tests and monitors
            get. It may correct signals and add marks, events and notes, with the log's `with_`
            methods. It raises InputError to refuse the file.
        longest_step: The most seconds between two rows that still count as watched by the
            monitors. Longer steps are blind. None means 2.5 times the interval that the suite's
            `Watch` asks of a bench.
    """

    signals: Sequence[LogSignal]
    prepare: Callable[[Log, Spec], Log] | None = None
    longest_step: float | None = None

    def __post_init__(self) -> None:
        names = [each.name for each in self.signals]
        if not names or len(set(names)) < len(names):
            raise ValueError("LogLayout: give at least one signal, and each name only once")
