"""A supply whose protection trips under a test, which never asks it anything again."""

import pytest

from tests.command import project, run

TESTS = """
    @pytest.fixture
    def tripped(supply, daq, clock):
        supply.source(5, limit=1)
        daq.set("gap", 0.002)
        daq.set("pad_power", True)
        clock.sleep(10)

    @pytest.fixture
    def never_starts(tripped):
        raise DeviceFailure("it did not start")

    @requirement("QUIET")
    def test_quiet(tripped, daq, check):
        check.at_most("rectified", daq.read("rectified"), 1)

    @requirement("OFF")
    def test_off(tripped, supply, daq, check):
        check.at_most("rectified", daq.read("rectified"), 1)
        supply.off()

    @requirement("BLAMED")
    def test_blamed(tripped, daq, check):
        check.at_least("rectified", daq.read("rectified"), 1)

    @requirement("ASKED")
    def test_asked(tripped, supply, daq, check):
        check.at_least("rectified", daq.read("rectified"), 1)
        supply.current()

    @requirement("SETUP")
    def test_setup(never_starts):
        pass

    @pytest.fixture
    def judges_at_the_end(supply, daq, clock, check):
        supply.source(5, limit=1)
        yield
        daq.set("pad_power", True)
        clock.sleep(10)
        check.at_least("rectified", daq.read("rectified"), 1)

    @requirement("TEARDOWN")
    def test_teardown(judges_at_the_end):
        pass

    @requirement("NEXT")
    def test_next(supply, check):
        supply.source(5, limit=1)
        check.that("on", supply.is_on())
"""
SPOILT = ["QUIET", "OFF", "BLAMED", "ASKED", "SETUP", "TEARDOWN"]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("trips"), TESTS, " ".join([*SPOILT, "NEXT"]))
    return run("--set", "station.instruments.supply.over_current=5 mA", cwd=folder)


@pytest.mark.parametrize("key", SPOILT)
def test_the_device_neither_passes_nor_takes_the_blame(outcome, key):
    assert outcome.verdicts[key] == "error", outcome.text
    assert "supply: it turned off by itself" in outcome.requirement(key)["tests"][0]["message"]


def test_the_next_test_starts_afresh(outcome):
    assert (outcome.code, outcome.verdicts["NEXT"]) == (10, "pass")
