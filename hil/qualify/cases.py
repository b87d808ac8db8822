"""The devices that a suite is tried on: seeded defects, devices near each bound, and good ones."""

import inspect
import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from hil.errors import InputError
from hil.files import shortest
from hil.project import bundled_project, simulated_station
from hil.sim.defects import Catalogue, Defect, Exempt, Values, catalogue_of
from hil.spec import Limit, Spec, load_spec
from hil.station import Station, load_station
from hil.station.file import Simulation


@dataclass(frozen=True)
class Case:
    """One simulated device to run a suite on, and whether the suite should fail it."""

    name: str
    suite: str
    faulty: bool
    #: The requirements that it targets. None means all.
    requirements: tuple[str, ...] | None
    #: The device's values, by the names of their limits.
    values: Values = field(default_factory=dict)
    seeded: bool = False
    #: For a device near a bound: the limit, the bound, and the side of it, -1 or 1.
    near: tuple[str, float, int] | None = None
    seed: int = 0
    #: Why it cannot be built, if it cannot.
    exempt: str = ""
    #: Whether the tests run in an order drawn from the seed.
    shuffled: bool = False
    #: For a derived defect, its kind: "state", "nth", "band", "late" or "mutant".
    derived: str = ""
    #: For a mutant, where and how its code is changed.
    change: str = ""
    #: Whether to record what it shows at the terminals, for comparing derived defects with it.
    traced: bool = False

    def moved(self, distance: float) -> "Case":
        """Return this case with its value at `distance` from the bound, on the same side."""
        assert self.near is not None
        limit, bound, side = self.near
        return replace(self, values={limit: bound + side * distance})


def open_suite(project: Path, suite: str, variant: str = "") -> tuple[Spec, Station]:
    """Load a suite's spec, or its spec-VARIANT.toml, and the simulated station for that spec.

    Raises InputError if either is wrong.
    """
    name = f"spec-{variant}.toml" if variant else "spec.toml"
    spec = load_spec(shortest(project / "test_suites" / suite / name))
    station = load_station(shortest(simulated_station(project, suite, variant)))
    if station.simulation is None:
        raise InputError(f"{station.path}: sim: this table is missing. Add it, with `device`.")
    return spec, station


def a_tenth(limit: Limit) -> float:
    """Return a tenth of a limit's range, or of its bound if it has only one."""
    bounds = [bound for bound in (limit.low, limit.high) if math.isfinite(bound)]
    return abs(bounds[-1] - bounds[0] if len(bounds) == 2 else bounds[0]) / 10


def borrows(spec: Spec, simulation: Simulation) -> bool:
    """Return whether a user's suite runs on a simulated device that comes with hil."""
    source = Path(inspect.getfile(simulation.device)).resolve()
    bundled = bundled_project() / "test_suites"
    return source.is_relative_to(bundled) and not spec.path.resolve().is_relative_to(bundled)


def catalogue_for(spec: Spec, simulation: Simulation) -> Catalogue:
    """Return the device's defects and habits that apply to this copy of its suite.

    A project that was copied from an earlier release has no simulated device, and borrows the one
    that comes with hil. Its suite has fewer requirements, and was not written for drawn habits.
    """
    catalogue, borrowed = catalogue_of(simulation.device), borrows(spec, simulation)
    left_out = set(catalogue.optional_requirements) - set(spec.requirements)
    defects = {}
    for name, defect in catalogue.defects.items():
        targets = tuple(key for key in defect.requirements if key not in left_out)
        if borrowed:
            targets = tuple(key for key in targets if key in spec.requirements)
        if (targets or not borrowed) and not _why_not(defect, catalogue, spec, simulation):
            defects[name] = replace(defect, requirements=targets)
    if borrowed:
        return Catalogue(defects, catalogue.settings_for)
    return replace(catalogue, defects=defects)


def _why_not(defect: Defect, catalogue: Catalogue, spec: Spec, simulation: Simulation) -> str:
    """Return why a defect belongs to another variant of the product, or "" if it fits this one."""
    first = defect.requirements[0] if defect.requirements else ""
    if first in catalogue.optional_requirements and first not in spec.requirements:
        return f"{spec.path.name} leaves out {first}"
    if defect.when and not defect.when(simulation.settings):
        return "the station's simulated device lacks the feature that it breaks"
    return ""


def foreign_cases(spec: Spec, simulation: Simulation) -> Iterator[Case]:
    """Yield an exempt case for each seeded defect that belongs to another variant."""
    catalogue = catalogue_of(simulation.device)
    for name, defect in catalogue.defects.items():
        if reason := _why_not(defect, catalogue, spec, simulation):
            yield Case(name, spec.suite, True, defect.requirements, seeded=True, exempt=reason)


def seeded_cases(spec: Spec, simulation: Simulation) -> Iterator[Case]:
    """Yield a case for each seeded defect.

    Raises InputError if one targets an unknown requirement.
    """
    for name, defect in catalogue_for(spec, simulation).defects.items():
        for key in set(defect.requirements) - set(spec.requirements):
            raise InputError(
                f"{spec.path}: the defect {name} targets {key}, which is not here. Fix one."
            )
        yield Case(name, spec.suite, True, defect.requirements, seeded=True)


def bound_cases(spec: Spec, simulation: Simulation) -> Iterator[Case]:
    """Yield a faulty device just outside each bound of each limit, and a good one just inside."""
    for name, limit in spec.limits.items():
        targets = tuple(key for key, each in spec.requirements.items() if name in each.limits)
        for word, bound, outward in (("low", limit.low, -1), ("high", limit.high, 1)):
            for faulty in (True, False) if math.isfinite(bound) else ():
                label = f"{name}_too_{word}" if faulty else f"{name}_nearly_too_{word}"
                near = name, bound, outward if faulty else -outward
                case = Case(label, spec.suite, faulty, targets, near=near).moved(a_tenth(limit))
                try:
                    with_values(simulation, case.values)
                except Exempt as reason:
                    case = replace(case, exempt=str(reason))
                yield case


def spread_case(
    spec: Spec, simulation: Simulation, seed: int, margins: Mapping[str, float]
) -> Case:
    """Return a good device with each value drawn from inside its limit, and with drawn habits."""
    draw, catalogue = random.Random(seed), catalogue_for(spec, simulation)
    for _ in range(1000):
        values = {}
        for name, limit in spec.limits.items():
            low, high = limit.low + margins[name], limit.high - margins[name]
            low, high = (end if math.isfinite(end) else limit.nominal for end in (low, high))
            if low <= high:
                values[name] = draw.uniform(low, high)
        try:
            values = dict(catalogue.draw_habits(draw, values))
            with_values(simulation, values)
        except Exempt:
            continue
        name = f"good_device_{seed}"
        return Case(name, spec.suite, False, None, values, seed=seed, shuffled=True)
    raise InputError(f"{spec.path}: the simulated device exempts every spread of these limits.")


def with_values(simulation: Simulation, values: Values) -> Simulation:
    """Return the simulation with these values.

    Raises Exempt if no otherwise good device has them.
    """
    settings = dict(catalogue_of(simulation.device).settings_for(values))
    for name in settings.keys() - type(simulation.settings).model_fields.keys():
        raise InputError(
            f"limits.{name}: the simulated device {simulation.device.__name__} has no setting of "
            "this name. Add one, or have its `settings_for` translate or exempt the limit."
        )
    return replace(simulation, settings=simulation.settings.model_copy(update=settings))


def with_defect(simulation: Simulation, spec: Spec, name: str) -> Simulation | None:
    """Return the simulation with the seeded or parametric defect of this name, or None."""
    catalogue = catalogue_of(simulation.device)
    if defect := catalogue.defects.get(name):
        if reason := _why_not(defect, catalogue, spec, simulation):
            raise InputError(
                f"--defect {name}: {reason}. Choose another --spec, or another defect."
            )
        return replace(simulation, faulty_part=defect.part)
    for case in bound_cases(spec, simulation):
        if case.name == name:
            if case.exempt:
                raise InputError(f"--defect {name}: it cannot be built: {case.exempt}.")
            return with_values(simulation, case.values)
    return None
