"""Finds and reads the spec file and the rules of each suite of a run."""

from collections.abc import Iterable
from pathlib import Path

import pytest

from hil.errors import InputError, suggest
from hil.files import shortest
from hil.plugin.isolation import SuiteIsolation
from hil.plugin.options import Settings, apportion
from hil.plugin.rules_file import Rules, load_rules
from hil.spec import Spec, load_spec


def require_the_chosen_spec(config: pytest.Config, paths: Iterable[Path]) -> None:
    """Raise InputError if `--spec` names a file that no suite of the run has."""
    name, used = config.getoption("--hil-spec"), set(paths)
    if name and used and all(path.name == "spec.toml" for path in used):
        files = [file for path in sorted(used) for file in sorted(path.parent.glob("spec-*.toml"))]
        names = [file.stem.removeprefix("spec-") for file in files]
        advice = suggest(name, names) if names else "Add that file beside the suite's spec.toml."
        raise InputError(f"--spec {name}: no suite of this run has a spec-{name}.toml. {advice}")


def find_spec_file(folder: Path, config: pytest.Config) -> Path | None:
    """Return the spec file for the tests in a folder, or None if they belong to no suite."""
    root, variant = config.rootpath, config.getoption("--hil-spec")
    chosen = f"spec-{variant}.toml"
    for parent in (folder, *folder.parents):
        if (parent / "spec.toml").is_file():
            has_it = variant and chosen in (p.name for p in parent.iterdir())
            return shortest(parent / (chosen if has_it else "spec.toml"))
        if parent.parent == root / "test_suites":
            raise InputError(
                f"{shortest(parent / 'spec.toml')}: every suite needs this file. Add it."
            )
        if parent == root:
            break
    return None


def load_specs(
    config: pytest.Config, paths: Iterable[Path], settings: Settings, isolation: SuiteIsolation
) -> dict[Path, Spec]:
    """Read spec files, and apply `--set`. A suite whose file is broken is set aside."""
    sections = {k: v for found in config.hook.pytest_hil_spec_sections() for k, v in found.items()}
    specs = {}
    for path in paths:
        with isolation.guarding(isolation.suite_of(path)):
            specs[path] = load_spec(path, sections=sections)
    names = {
        path: {
            *(f"limits.{n}" for n in spec.limits),
            *(f"conditions.{n}" for n in spec.conditions),
            *spec.sections,
        }
        for path, spec in specs.items()
    }
    tables = ("limits", "conditions", *sections)
    keyed = {k if k.split(".")[0] in tables else f"limits.{k}": v for k, v in settings.spec.items()}
    for path, changes in apportion("spec", keyed, names).items():
        specs[path] = load_spec(path, changes, sections)
    return specs


def optional_requirements(config: pytest.Config) -> set[str]:
    """Return the ids of the requirements that a spec file may leave out."""
    return {key for keys in config.hook.pytest_hil_optional_requirements() for key in keys}


def rules_for(spec: Spec, folder: Path, project: Path, optional: set[str]) -> Rules | None:
    """Return a suite's rules, without the optional requirements that its spec leaves out."""
    if rules := load_rules(folder, project):
        rules = rules.without(optional - set(spec.requirements))
        rules.check(spec)
    return rules


def suite_of_a_recording(
    config: pytest.Config, folder: Path, isolation: SuiteIsolation
) -> tuple[Spec, Rules | None, set[str]]:
    """Return a suite's spec, its rules, and the requirements that its spec may leave out.

    Raises:
        InputError: An option or a file is wrong.
    """
    settings, path = Settings.parse(config.getoption("set")), find_spec_file(folder, config)
    assert path is not None
    if settings.sim or settings.station:
        raise InputError("--set: a recording has no station. Change only spec.LIMIT.KEY.")
    require_the_chosen_spec(config, [path])
    spec = load_specs(config, [path], settings, isolation)[path]
    optional = optional_requirements(config)
    return spec, rules_for(spec, folder, config.rootpath, optional), optional
