"""How one measurement varied over the repetitions of its test, as results.json holds it."""

from dataclasses import dataclass

from hil.results.recorded import label_of


@dataclass(slots=True)
class Spread:
    """The statistics of one measurement on one station. None stands for a figure that it lacks."""

    suite: str
    station: str
    requirements: list[str]
    test: str
    name: str
    #: A number in it that differed between the repetitions is replaced by "#".
    case: str
    unit: str
    #: How many values the figures rest on, and how many readings did not pass.
    count: int
    not_passed: int
    mean: float | None = None
    #: The sample standard deviation.
    stdev: float | None = None
    min: float | None = None
    max: float | None = None
    low: float | None = None
    high: float | None = None
    #: None also for a limit with only one side.
    cp: float | None = None
    cpk: float | None = None
    #: With 95 % confidence, the true Cpk is at least this.
    cpk_lower: float | None = None
    why_no_cpk: str = ""

    @property
    def label(self) -> str:
        """Its name, with its case if it has one."""
        return label_of(self.name, self.case, 1)
