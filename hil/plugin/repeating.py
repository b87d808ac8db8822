"""`--repeat`: makes each repetition of a test a test of its own, with its own record and files."""

import copy
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.plugin.plan import Job, Plan
from hil.results.record import repetition_name, split_repetition

#: The most repetitions. Each is a test of its own in results.json and in the report.
MOST = 1000


def repeated(plan: Plan, items: list[pytest.Item], times: int) -> Plan:
    """Return a plan that runs each selected test so many times in a row, and each walk once.

    The further repetitions are added to `items`.

    Raises:
        InputError: `times` is out of range, or the plan has only walks.
    """
    if not 1 <= times <= MOST:
        raise InputError(f"--repeat {times}: give a whole number from 1 to {MOST}.")
    if times == 1 or not plan.jobs:
        return plan
    names = {job.name for job in plan.jobs if job.selected and not job.walks}
    if not names:
        raise InputError(
            "--repeat: this run has no test to repeat, and a walk runs once. Leave it out."
        )
    further = range(2, times + 1)
    items[:] = [
        each
        for item in items
        for each in (item, *(_again(item, n) for n in further if item.nodeid in names))
    ]
    jobs = []
    for job in plan.jobs:
        jobs.append(job)
        if job.selected and not job.walks:
            jobs += [replace(job, name=repetition_name(job.name, n)) for n in further]
    return replace(plan, jobs=jobs)


def tests_per_requirement(jobs: list[Job]) -> Counter[tuple[Path, str]]:
    """Count the tests of each spec file's requirements. A repeated test counts once."""
    firsts = (job for job in jobs if split_repetition(job.name)[1] == 1)
    return Counter((job.spec.path, key) for job in firsts for key in job.requirements)


class _Named(pytest.Item):
    def runtest(self) -> None:
        """Do nothing. This item only lends its id."""


def _again(item: pytest.Item, number: int) -> pytest.Item:
    """Return a copy of a test that has not run yet, under the id of a repetition.

    pytest has no public way to do this that serves for every kind of test.
    """
    assert item.parent is not None
    again = copy.copy(item)
    named = _Named.from_parent(item.parent, name=repetition_name(item.name, number))
    for attribute in ("_nodeid", "_id"):  # It depends on the version of pytest.
        if hasattr(named, attribute):
            setattr(again, attribute, getattr(named, attribute))
    if again.nodeid != repetition_name(item.nodeid, number):
        raise InputError(f"--repeat: {item.nodeid} cannot be repeated. Leave it out with -k.")
    again.user_properties, again._report_sections = list(item.user_properties), []
    if isinstance(again, pytest.Function):
        if again.cls:  # Each repetition gets a new instance of its class.
            vars(again).pop("_instance", None)
            again._obj = None
        again._initrequest()
    return again
