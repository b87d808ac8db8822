"""The markers that suites put on their tests."""

import pytest

#: Marks a test that would harm a real cell. A station that holds one leaves it not tested.
abuse = pytest.mark.abuse


def requirement(*ids: str) -> pytest.MarkDecorator:
    """Mark a test as a check of one or more requirements.

    Args:
        *ids: Keys under [requirements] in the suite's spec file, such as "ID-01".

    Returns:
        The pytest marker, for use as a decorator.
    """
    return pytest.mark.requirement(*ids)
