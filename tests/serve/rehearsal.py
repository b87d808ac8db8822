"""Runs a small suite on a served bench. Its tests break the bench themselves, at a known moment."""

import textwrap
from dataclasses import dataclass

from tests.command import Outcome, project, run
from tests.served import served

_PRELUDE = """
import os
from hil.errors import BenchError
from hil.sim.serve.control import ask

def control(do, **keys):
    return ask(os.environ["BENCH_CONTROL"], do, **keys)

def fault(instrument, kind, **keys):
    control("fault", instrument=instrument, kind=kind, **keys)

@pytest.fixture
def live(smu, supply, load, daq, chamber):
    smu.source(3.7, limit=0.1)
    daq.set("pad_power", True)
    supply.source(5.0, limit=1.0)
    load.constant_current(0.001)
    chamber.set_temperature(30.0)
"""


@dataclass
class Rehearsal:
    outcome: Outcome
    #: The bench as the run left it.
    state: dict

    def verdict(self, key):
        return self.outcome.verdicts[key]

    def message(self, key):
        return "\n".join(test["message"] for test in self.outcome.requirement(key)["tests"])


def rehearse(folder, tests, ids, settings=()):
    project(folder, _PRELUDE + textwrap.dedent(tests), " ".join(ids))
    with served(folder, "demo", settings=settings) as bench:
        outcome = run(
            *("demo", "--station", bench.station, "--", "--no-plots"),
            cwd=folder,
            BENCH_CONTROL=bench.addresses["control"],
        )
        return Rehearsal(outcome, bench.state())
