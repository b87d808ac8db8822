"""A role of the user's own: the example of the drivers guide."""

import re
import sys
from types import ModuleType

import pytest

from hil import BenchError, Daq, InputError
from hil.station import load_station
from tests.command import ROOT
from tests.station.routed_bench import safe_bench, station_file

GUIDE = (ROOT / "docs" / "guides" / "drivers.md").read_text(encoding="utf-8")
EXAMPLE = re.findall(r'title="panel.py"\n(.*?)```', GUIDE, re.DOTALL)[0]


@pytest.fixture
def panel(monkeypatch):
    monkeypatch.setitem(sys.modules, "panel", module := ModuleType("panel"))
    exec(EXAMPLE, vars(module))
    return module


@pytest.mark.parametrize(
    ("step", "order"), [("supply", ["panel", "switch"]), ("", ["switch", "panel"])]
)
def test_it_is_made_safe_in_its_declared_place(monkeypatch, tmp_path, panel, step, order):
    panel.Panel.made_safe_with, log, seen = step, [], []
    envelope = {"instruments": {"panel": {"voltage": "6 V"}}}
    path = station_file(tmp_path, more=["panel"], envelope=envelope)
    bench, made = safe_bench(monkeypatch, path, log=lambda *line: log.append(line[1:]))
    source = bench.instrument("panel", panel.Panel)
    with pytest.raises(BenchError, match=r"beyond the 6 V of envelope\.instruments\.panel"):
        source.shine(7)
    source.shine(5)
    bench.instrument("daq", Daq).set("switch", True)
    bench.clock.sleep(0.1)
    made.rig.terminals("panel").volts.watch(lambda: seen.append("panel"))
    made.rig.control("switch").watch(lambda: seen.append("switch"))
    assert bench.make_safe() == {}
    assert seen == order
    assert ("panel", ">", "V 5.00") in log
    assert bench.identities["panel"].model == "PV1"


def test_a_wrong_declaration_is_refused(tmp_path, panel):
    path = station_file(tmp_path, more=["panel"])
    panel.Panel.made_safe_with = "suply"
    with pytest.raises(InputError, match=r"made_safe_with is 'suply'.*Did you mean 'supply'"):
        load_station(path)
    del panel.Panel.role
    with pytest.raises(InputError, match="AcmePanel has no role"):
        load_station(path)
