"""Where the command and the simulator lean on what another package does not make public."""

import ctypes

import pytest

from hil import BenchError
from hil.sim.labjack import remote_library
from tests.command import hil


def test_a_python_without_byref_targets_gets_a_clear_error(monkeypatch):
    monkeypatch.setattr(ctypes, "byref", lambda target: object())
    with pytest.raises(BenchError, match="`_obj` of ctypes"):
        remote_library()


def test_a_usage_error_of_typer_is_still_recognised(tmp_path):
    outcome = hil("init", "--no-such-option", cwd=tmp_path)
    assert (outcome.code, "Traceback" in outcome.text) == (4, False)
    assert "--no-such-option" in outcome.text
