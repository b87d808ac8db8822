"""Puts the bench project into the wheel, under hil/_project."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PARTS = ("conftest.py", "pytest.ini", "fixtures/**/*", "test_suites/**/*", "stations/**/*")


class BenchProject(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # which uses the project where it lies
            return
        root = Path(self.root)
        for path in (path for part in PARTS for path in root.glob(part)):
            if path.suffix in (".py", ".toml", ".ini", ".md"):
                target = f"hil/_project/{path.relative_to(root).as_posix()}"
                build_data["force_include"][str(path)] = target
