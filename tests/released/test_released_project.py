"""The bench project of the first release, as `hil init` copied it, passes on this hil."""

import hashlib
import shutil
from collections import Counter
from pathlib import Path

from tests.command import hil, run

PROJECT = Path(__file__).with_name("project")


def test_it_passes_with_its_own_stations(tmp_path):
    shutil.copytree(PROJECT, tmp_path / "project")
    outcome = run("--", "--no-plots", cwd=tmp_path / "project")
    assert (outcome.code, Counter(outcome.verdicts.values())) == (0, {"pass": 92}), outcome.text


def test_the_stored_copy_is_unchanged():
    digest = hashlib.sha256()
    paths = (path for path in PROJECT.rglob("*") if path.suffix in (".py", ".toml", ".ini"))
    for name in sorted(path.relative_to(PROJECT).as_posix() for path in paths):
        digest.update((name + (PROJECT / name).read_text(encoding="utf-8")).encode())
    assert digest.hexdigest() == "a024477e9991db222022e2e6bd0f8ac940c40089262feeeb8ce0fa6cc1406a2c"


def test_it_can_be_qualified_on_a_device_that_has_gained_requirements(tmp_path):
    shutil.copytree(PROJECT, tmp_path / "project")
    only = ["--only=good_device", "--only=charge_current_too", "--seeds=1"]
    outcome = hil("qualify", "ocv_pause", *only, cwd=tmp_path / "project")
    assert outcome.code == 0, outcome.text
    assert "2 of 2 defects caught, 2 of 2 good devices passed" in outcome.text
