"""What a run was made with, as results.json holds it: its stations, instruments and specs."""

from dataclasses import dataclass, field

from hil.results.text import duration
from hil.results.unit import Unit

_NOT_STORED = Unit()


@dataclass(slots=True)
class InstrumentRecord:
    """An instrument's identity and calibration."""

    name: str
    driver: str
    maker: str = ""
    model: str = ""
    serial: str = ""
    firmware: str = ""
    calibration_due: str = ""
    #: Only if it is overdue, and so the waiver is in force.
    calibration_waiver: str = ""
    #: What its driver wants a reader to know, such as that its identity was unknown.
    warnings: list[str] = field(default_factory=list)

    @property
    def identified(self) -> bool:
        """Whether it has said anything of what it is."""
        return bool(self.maker or self.model or self.serial or self.firmware)


@dataclass(slots=True)
class RecordingRecord:
    """The file that `hil judge` was given."""

    file: str
    sha256: str
    rows: int
    #: From its first row to its last.
    seconds: float
    #: How it was read: its columns, their accuracy, and what the suite corrected or assumed.
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return (
            f"RECORDING: {self.file}, {self.rows:,} rows in {duration(self.seconds)}, SHA-256 "
            f"{self.sha256[:12]}. No bench was used. A pass holds only for what the file shows."
        )


@dataclass(slots=True)
class StationRecord:
    """A station's instruments, and what could not be made safe on it."""

    name: str
    file: str
    simulated: bool
    instruments: list[InstrumentRecord] = field(default_factory=list)
    #: Instruments that could not be made safe. Any entry keeps the run from passing.
    problems: list[str] = field(default_factory=list)
    #: The file that stood in for a station, if the run is of a recording.
    recording: RecordingRecord | None = None
    #: The device that was tested here.
    unit: Unit = field(default_factory=lambda: _NOT_STORED)
    #: The plugins whose flash hook has completed here. A resumed run does not call them again.
    flashed: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # An older run folder has no `unit`, but may have the device's own answer.
        if self.unit is _NOT_STORED:
            answers = (Unit(i.serial, i.firmware) for i in self.instruments if i.name == "dut")
            self.unit = next(answers, Unit())

    @property
    def waivers(self) -> list[str]:
        """A line for each instrument that is used although its calibration is overdue."""
        return [
            f"WAIVED: the calibration of {self.name}'s {each.name} ran out on "
            f"{each.calibration_due}: {each.calibration_waiver}"
            for each in self.instruments
            if each.calibration_waiver
        ]

    @property
    def cautions(self) -> list[str]:
        """The waivers and the instruments' warnings, a line each, for every view of a run."""
        if self.recording:
            return [str(self.recording), *self.recording.notes]
        return self.waivers + [
            f"WARNING: {self.name}'s {each.name}: {warning}"
            for each in self.instruments
            for warning in each.warnings
        ]


@dataclass(slots=True)
class Statement:
    """A requirement as the spec words it."""

    area: str
    text: str
    #: The limits that it lists. It passes only if each was measured.
    limits: list[str] = field(default_factory=list)


@dataclass(slots=True)
class SuiteRecord:
    """The spec that a suite was run with."""

    name: str
    title: str
    spec_sha256: str
    #: All of the spec's requirements, tested or not.
    requirements: dict[str, Statement]
