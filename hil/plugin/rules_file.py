"""Reads a suite's rules.py: its monitors, what to watch for them, and its model."""

import importlib.util
import inspect
import re
import sys
import traceback
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from hil.errors import InputError, suggest
from hil.explore.model import Model
from hil.files import shortest
from hil.monitor.declare import Monitor, Watch
from hil.spec import Spec

RULES = "rules.py"


@dataclass(frozen=True)
class Rules:
    """The contents of one rules.py."""

    #: Its path from the project's folder, with which the names of its rules begin.
    name: str
    monitors: list[Monitor]
    watch: Watch
    model: type[Model] | None

    def without(self, left_out: set[str]) -> "Rules":
        """Return these rules without the requirements that a spec file leaves out."""
        monitors = [
            replace(each, requirements=tuple(k for k in each.requirements if k not in left_out))
            for each in self.monitors
        ]
        return replace(self, monitors=[each for each in monitors if each.requirements])

    def check(self, spec: Spec) -> None:
        """Raise InputError if a monitor names a requirement that the spec does not have."""
        for each in self.monitors:
            for key in (key for key in each.requirements if key not in spec.requirements):
                raise InputError(
                    f"{self.name}::{each.name}: {spec.path} has no [requirements.{key}]. "
                    f"{suggest(key, spec.requirements)}"
                )


def is_rules_file(path: Path) -> bool:
    """Return whether a file is a suite's rules.py, and not another module of that name."""
    if not (path.name == RULES and path.is_file() and path.with_name("spec.toml").is_file()):
        return False
    return bool(re.search(rb"\bhil(\.| import [^\n]*)(monitor|explore)\b", path.read_bytes()))


def load_rules(folder: Path, project: Path) -> Rules | None:
    """Return the rules of the suite in a folder, or None if it has none.

    Raises:
        InputError: The file cannot be imported, or what it declares does not fit together.
    """
    if not is_rules_file(path := folder.absolute() / RULES):
        return None
    name = path.relative_to(project).as_posix() if path.is_relative_to(project) else RULES
    members = import_suite_file(path, project)
    watches = [each for each in members if isinstance(each, Watch)]
    models = [each for each in members if inspect.isclass(each) and issubclass(each, Model)]
    models = [each for each in models if not any(each in other.__mro__[1:] for other in models)]
    models = [each for each in models if each is not Model]
    if len(watches) > 1 or len(models) > 1:
        raise InputError(
            f"{shortest(path)}: a suite has one Watch and one Model. Remove the others."
        )
    for model in models:
        if missing := " and ".join(sorted(model.__abstractmethods__)):
            raise InputError(f"{shortest(path)}: {model.__name__} lacks {missing}. Write that.")
        try:
            model._actions()
        except InputError as error:
            raise InputError(f"{shortest(path)}: {error}") from None
    monitors = [each for each in members if isinstance(each, Monitor)]
    return Rules(name, monitors, next(iter(watches), Watch()), next(iter(models), None))


def import_suite_file(path: Path, project: Path) -> list[object]:
    """Import a suite's file, and return each thing in it once. Raises InputError if that fails."""
    name = path.relative_to(project).as_posix() if path.is_relative_to(project) else path.name
    try:
        return list({id(each): each for each in vars(_import(path, name)).values()}.values())
    except Exception as error:
        raise InputError(located(error, path)) from None


def located(error: BaseException, path: Path) -> str:
    """Return an exception as text, with the last line of a file that it came through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename) == path.absolute()]
    line = lines[-1] if lines else getattr(error, "lineno", 1)
    return f"{shortest(path)}, line {line}: {type(error).__name__}: {error}"


def _import(path: Path, name: str) -> ModuleType:
    """Import the file under its name in the project, unless that name finds another file."""
    dotted = name.removesuffix(".py").replace("/", ".")
    try:
        found = importlib.util.find_spec(dotted)
    except (ImportError, ValueError):
        found = None
    if found and found.origin and Path(found.origin).resolve() == path.resolve():
        return import_module(dotted)
    found = importlib.util.spec_from_file_location(f"hil_rules_{abs(hash(path))}", path)
    assert found is not None and found.loader is not None
    module = sys.modules[found.name] = importlib.util.module_from_spec(found)
    found.loader.exec_module(module)
    return module
