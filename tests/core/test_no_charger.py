"""The framework holds nothing of one charger, in its code, messages, examples or templates."""

import re
import tomllib

from tests.command import ROOT

SUITES = "wireless|fast_charge|ocv_pause|pack_line|cccv"
PARTS = rf"{SUITES}|rectified|cradle|wearable|(?:un)?dock(?:ed|ing)?"
WORDS = rf"\b(?:{PARTS}|(?:the|a) pad|start_period|cycle_count|precharge)\b"
#: Qi is a standard, and the default telemetry fields are part of the spec file's format.
ALLOWED = {
    "protocols/qi/__init__.py": {"wireless"},
    "protocols/pattern/layout.py": {"rectified", "cycle_count", "precharge"},
}


def test_no_file_names_a_suite_a_requirement_or_a_part_of_one_charger():
    specs = [tomllib.loads(p.read_text("utf-8")) for p in ROOT.glob("test_suites/*/spec.toml")]
    ids = "|".join(re.escape(key) for spec in specs for key in spec["requirements"])
    pattern = re.compile(rf"(?i:{WORDS})|{ids}")
    found = {}
    for path in (ROOT / "hil").rglob("*"):
        source = path.is_file() and "__pycache__" not in path.parts
        if source and (words := set(map(str.lower, pattern.findall(path.read_text("utf-8"))))):
            found[path.relative_to(ROOT / "hil").as_posix()] = words
    assert found == ALLOWED
