"""The fixtures of the cccv suite: the states that its tests start from."""

from test_suites.cccv.support.tables import pytest_hil_spec_sections

__all__ = ["pytest_hil_optional_requirements", "pytest_hil_spec_sections"]


def pytest_hil_optional_requirements() -> list[str]:
    """Let a part's spec leave out any requirement. Its tests and monitors are then left out too."""
    return [f"CC-{number:02}" for number in range(1, 15)]
