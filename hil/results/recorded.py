"""What a test recorded with no limit, as results.json holds it. None of it has a verdict."""

from dataclasses import dataclass, field

from hil.reading import Reading, Unbounded
from hil.results.text import cell, shortened
from hil.units import show

#: The headings of `csv_row`, for a value and for a curve.
RECORDED_COLUMNS = (
    *("name", "case", "value", "uncertainty", "unit", "text", "curve"),
    *("unbounded", "attempt"),
)


def label_of(name: str, case: str, attempt: int) -> str:
    """Return a name, with its case and its try if it has them."""
    label = f"{name} ({case})" if case else name
    return label if attempt == 1 else f"{label} [try {attempt}]"


@dataclass(slots=True)
class RecordedValue:
    """A number or a text that a test recorded."""

    name: str
    case: str = ""
    #: The number, in `unit`. For an unbounded reading, the end that is known. None if there is no
    #: finite number.
    value: float | None = None
    #: None if it is not known, as for a plain number.
    uncertainty: float | None = None
    #: As the test gave it.
    unit: str = ""
    #: None unless a text was recorded.
    text: str | None = None
    #: The side on which the truth may lie any distance away.
    unbounded: Unbounded = ""
    attempt: int = 1
    #: The case, if it was made from the test's parameters.
    default_case: str = ""

    @property
    def label(self) -> str:
        """Its name, with its case and its try if it has them."""
        return label_of(self.name, self.case, self.attempt)

    @property
    def shown(self) -> str:
        """The value for a person. A long text is cut short."""
        if self.text is not None:
            return shortened(self.text, 200)
        if self.value is None:
            endless = {"above": f"inf {self.unit}", "below": f"-inf {self.unit}"}
            return endless.get(self.unbounded, "no valid value").rstrip()
        if self.uncertainty is None and not self.unbounded:
            return show(self.value, self.unit, 7)
        uncertainty = self.uncertainty or 0.0
        return str(Reading(self.value, uncertainty, self.unit, unbounded=self.unbounded))

    def csv_row(self) -> tuple[object, ...]:
        """Return its cells, in the order of `RECORDED_COLUMNS`."""
        figures = (self.value, self.uncertainty, cell(self.unit), cell(self.text or ""), "")
        return (cell(self.name), cell(self.case), *figures, self.unbounded, self.attempt)


@dataclass(slots=True)
class CurveColumn:
    """One column of a curve's file."""

    name: str
    unit: str = ""
    #: Whether it is an x. Every other column belongs to the nearest x before it.
    is_x: bool = False
    is_text: bool = False
    #: Whether the file has a column with its uncertainty, directly after it.
    has_uncertainty: bool = False
    points: int = 0
    #: Its lowest and highest finite value, or None if it has none.
    min: float | None = None
    max: float | None = None


@dataclass(slots=True)
class CurveSpan:
    """A labelled stretch of a curve's x, such as one phase of a charge."""

    label: str
    start: float
    end: float


@dataclass(slots=True)
class RecordedCurve:
    """A curve that a test recorded. Paths are relative to the run folder, with forward slashes."""

    name: str
    case: str = ""
    columns: list[CurveColumn] = field(default_factory=list)
    spans: list[CurveSpan] = field(default_factory=list)
    #: The CSV file that holds its points.
    data: str = ""
    #: Empty if the run drew none. The report then draws it from `data`.
    plot: str = ""
    attempt: int = 1

    @property
    def label(self) -> str:
        """Its name, with its case and its try if it has them."""
        return label_of(self.name, self.case, self.attempt)

    @property
    def points(self) -> int:
        """The number of rows of its file."""
        return max((column.points for column in self.columns), default=0)

    @property
    def shown(self) -> str:
        """Its size, for a person."""
        return f"curve of {self.points} point{'s' * (self.points != 1)}"

    def csv_row(self) -> tuple[object, ...]:
        """Return its cells, in the order of `RECORDED_COLUMNS`."""
        return (cell(self.name), cell(self.case), "", "", "", "", cell(self.data), "", self.attempt)
