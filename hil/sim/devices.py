"""Finding the simulated device that a station file names."""

import sys
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path

from hil import registry
from hil.project import bundled_project, find_project
from hil.sim.device import Device


def find_device(name: str, station: Path) -> type[Device]:
    """Return the class that `device = NAME` stands for in a station file.

    A suite's name stands for `DEVICE` in that suite's `simulated` package. The user's own bench
    project is searched first, and then the one that comes with hil.

    Raises:
        ValueError: There is no such device, or it cannot be loaded.
    """
    around = (folder for folder in station.resolve().parents if (folder / "test_suites").is_dir())
    projects = [next(around, find_project()), find_project(), bundled_project()]
    packages = {
        path.parents[1].name: path.parent
        for project in reversed(projects)
        for path in project.glob("test_suites/*/simulated/__init__.py")
    }
    built_in = dict.fromkeys(packages, "")
    if name in packages:
        try:
            built_in[name] = f"{_import(packages[name])}:DEVICE"
        except Exception as error:
            raise ValueError(f"cannot load {packages[name]}: {error!r}. Fix that file.") from error
    device: type[Device] = registry.find(name, built_in, "hil.devices", Device)
    return device


def _import(package: Path) -> str:
    """Import a suite's `simulated` package, and return its module name.

    If Python finds it as `test_suites.SUITE.simulated`, that name is used, so that a user's own
    modules share its classes. A package of another project gets a unique name.
    """
    suite = package.parent.name
    with suppress(ModuleNotFoundError):
        usual = find_spec(f"test_suites.{suite}.simulated")
        if usual and usual.origin and Path(usual.origin).parent.samefile(package):
            return import_module(usual.name).__name__
    name = f"_hil_device_{suite}_{abs(hash(package.resolve()))}"
    if name not in sys.modules:
        spec = spec_from_file_location(name, package / "__init__.py")
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module = module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return name
